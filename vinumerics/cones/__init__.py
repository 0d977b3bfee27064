"""Products of second-order cones, and affine problems on them."""
