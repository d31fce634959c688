"""Checking the instruments against each other and against the traffic, and correcting what is found."""
