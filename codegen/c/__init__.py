"""A model as C: constant tables beside the hand-written runtime, or code of its own."""
