"""lagrelax against HiGHS, SCIP and GCG, on any folder of LP files with their .dec files."""
