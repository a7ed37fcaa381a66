"""What the other packages need from the machine: files, the clock, caches and compilation."""
