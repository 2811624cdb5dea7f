"""What can be done with a fitted result of any kind."""
