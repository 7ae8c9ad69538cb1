"""Questions about every point of a slice: where to put a source, and how loud it is where."""
