"""The Panel components that make up the page."""
