"""Reports as single offline HTML files."""
