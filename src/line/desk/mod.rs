//! The line on which dispatchers' calls arrive, with their audio over the console's API.
