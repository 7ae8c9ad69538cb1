"""miniSEED, SAC and SEG-Y files, through ObsPy."""
