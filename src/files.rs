//! Reading the files that users write, within a size limit.
