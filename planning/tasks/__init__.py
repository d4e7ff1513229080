"""What runs on a worker: the Dramatiq actors and the process around them."""
