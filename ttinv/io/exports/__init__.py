"""The file formats that `ttinv.export` writes, one to a module."""
