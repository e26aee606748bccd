//! A scripted SIP telephone.
