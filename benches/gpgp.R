# GpGp's process in the benchmarks. It prints the coefficients, the sill, the range and the nugget.
#
#   Rscript gpgp.R FILE KERNEL UNIT RESPONSE EAST NORTH [COVARIATE...]
#
# UNIT is the distance that GpGp's range of one stands for.

arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1])
design <- cbind(rep(1, nrow(data)), as.matrix(data[arguments[-(1:6)]]))

set.seed(1)
fit <- GpGp::fit_model(data[[arguments[4]]], as.matrix(data[arguments[5:6]]), design, arguments[2], silent = TRUE)

# GpGp gives the nugget as a share of the sill.
found <- fit$covparms
cat(fit$betahat, found[1], found[2] * as.numeric(arguments[3]), found[1] * found[3], "\n")
