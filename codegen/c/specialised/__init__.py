"""One model's step as C of its own, with every constant folded in."""
