//! Dispatch services over the console's API (PAS 0001-5-1).
