"""The built-in screen and its JSON API."""
