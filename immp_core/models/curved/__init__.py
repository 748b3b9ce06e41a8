"""Models whose fast coordinates are curved, and their exact laws."""
