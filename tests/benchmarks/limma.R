# Runs limma, alone or after sva, on each table. limma.py writes them and reads the fits.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
with_sva <- as.logical(arguments[2])
invisible(loadNamespace("limma"))
if (with_sva) invisible(loadNamespace("sva"))
set.seed(1)

fit <- function(Y, groups) {
  design <- cbind(1, groups)
  if (with_sva) {
    # The number of factors is sva's default, by permutation.
    capture.output(found <- sva::sva(Y, design, design[, 1, drop = FALSE]))
    if (found$n.sv > 0) design <- cbind(design, found$sv)
  }
  limma::eBayes(limma::lmFit(Y, design))$p.value[, 2]
}

input <- file("tables", "rb")
output <- file("fits", "wb")
while (length(shape <- readBin(input, "double", 2))) {
  groups <- readBin(input, "double", shape[1])
  Y <- matrix(readBin(input, "double", prod(shape)), ncol = shape[1])
  clock <- system.time(p <- fit(Y, groups), gcFirst = FALSE)
  writeBin(c(clock[["user.self"]] + clock[["sys.self"]], unname(p)), output)
}
close(output)
