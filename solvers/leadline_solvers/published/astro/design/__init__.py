"""The points of an iteration, and the models through them."""
