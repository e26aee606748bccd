//! Recordings: reading, explaining and comparing them.
