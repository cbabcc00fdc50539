"""From a config and its survey to the mesh, cells, norm and rays of an inverse problem."""
