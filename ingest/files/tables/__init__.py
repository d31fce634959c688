"""From a file of any kind to one table of text under headings."""
