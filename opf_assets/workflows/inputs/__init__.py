"""Reading input files, and storing what they say."""
