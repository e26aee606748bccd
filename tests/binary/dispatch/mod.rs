//! The simulator and the dispatch services.
