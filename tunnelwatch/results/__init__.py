"""Results as users get them: tables, files, and the words that go with them."""
