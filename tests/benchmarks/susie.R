# Fits susieR to each column of Y. susie.py writes the input and reads the output.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
rows <- as.integer(arguments[2])
refine <- as.logical(arguments[3])
read <- function(file) matrix(readBin(file, "double", file.size(file) / 8), rows)
X <- read("X")
Y <- read("Y")
invisible(loadNamespace("susieR"))

fits <- apply(Y, 2, function(y) {
  clock <- system.time(
    fit <- suppressMessages(susieR::susie(X, y, L = 10, refine = refine))
  )
  # A column may be in several sets, so each set has a bit.
  sets <- numeric(ncol(X))
  for (k in seq_along(fit$sets$cs)) {
    members <- fit$sets$cs[[k]]
    sets[members] <- sets[members] + 2^(k - 1)
  }
  c(clock[["user.self"]] + clock[["sys.self"]], fit$pip, sets)
})
writeBin(as.vector(fits), "fits")
