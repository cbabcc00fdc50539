"""Reading and checking of pick files, which results in one `Survey`."""
