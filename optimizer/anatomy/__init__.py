"""Voxel grids, structures, contours and generated phantoms."""
