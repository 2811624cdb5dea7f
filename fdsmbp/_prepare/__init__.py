"""What is done to curves before a fit, and the record of those steps."""
