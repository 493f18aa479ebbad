"""What all packages share: errors, array types, signal names, files, settings and compilation."""
