//! Whether what was said was heard whole.
