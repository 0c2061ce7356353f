"""Branch and reduce on simplices and cones, compiled. The published methods are in `simplicial` and `conical`."""
