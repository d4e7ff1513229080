"""The clinic's own RT Plan on the final engine, set beside the clinic's dose."""
