"""Meshes and fields on them, in plain NumPy.

Function spaces: `space` is what the engine sees of one. `triangle_space` lies in the plane, `layers` fills a
deep well, and `interval_space` lies on a line.

Making a mesh of triangles: `mesh` (rectangles), `shapes` (discs and polygons, by `ruppert`), `mesh_files`
(gmsh and XDMF, checked by `validity`) and `coverage` (the region that some points cover).

Its boundary: `loops` has the closed pieces, and `outline` the distance from it. `finding` looks for it in a
picture.

Fields: `defects` and `raster`.
"""
