//! Line echo cancellation.
