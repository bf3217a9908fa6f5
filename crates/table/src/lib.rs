//! Files to typed columns, and R-style formulas to design matrices
