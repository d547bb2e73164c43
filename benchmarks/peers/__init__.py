"""Other libraries, each wrapped once. A wrapper imports its library when it runs."""
