"""Internal: fitting real data. A fit is a block of one sample, its bootstrap a block of many."""
