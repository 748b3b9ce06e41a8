"""What leaves and enters a page as a file or as code."""
