//! File formats other than LEF and DEF. Nothing here knows of EUV.
