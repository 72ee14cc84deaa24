"""Static effects of vehicles that cross a beam."""
