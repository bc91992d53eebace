"""Published claims, tried again: `make reproduce`. Each experiment says when its result agrees with the claim."""
