"""A model as C: constant tables beside the hand-written runtime."""
