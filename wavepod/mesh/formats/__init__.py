"""One reader for each mesh format. Each gives `Contents`, which `read.py` turns into a mesh."""
