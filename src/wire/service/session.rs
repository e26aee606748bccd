//! Opening a service-control connection, and keeping it alive.
