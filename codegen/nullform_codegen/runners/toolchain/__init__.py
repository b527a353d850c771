"""Compilers, the CPUs that they build for, the cache of builds, and ELF images."""
