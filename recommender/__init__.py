"""The command and the library, and all the work between reading and writing."""
