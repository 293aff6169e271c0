# Fits susieR to each problem in a folder. susie.py writes them, and reads the fits.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
suppressMessages(library(susieR))

# X is the data and y the response, or X is the correlations and y the statistics.
methods <- list(
  default = function(X, y, n) susie(X, y),
  refine = function(X, y, n) susie(X, y, refine = TRUE),
  # Without the variants that its diagnostic plot marks in red.
  kriging = function(X, y, n) {
    kept <- with(kriging_rss(y, X, n)$conditional_dist, !(logLR > 2 & abs(z) > 2))
    c(susie_rss(y[kept], X[kept, kept], n), list(kept = which(kept)))
  },
  # With the correlations shrunk, as a remedy for a panel.
  shrunk = function(X, y, n) {
    s <- estimate_s_rss(y, X, n)
    susie_rss(y, (1 - s) * X + s * diag(length(y)), n)
  }
)

read <- function(file) readBin(file, "double", file.size(file) / 8)
for (k in seq_len(as.integer(arguments[3]))) {
  y <- read(paste0("y", k))
  X <- matrix(read(paste0("X", k)), length(y))
  n <- read(paste0("n", k))
  # It refuses some contradictory summaries, which counts as giving no set.
  clock <- system.time(fit <- tryCatch(
    suppressWarnings(suppressMessages(methods[[arguments[2]]](X, y, n))),
    error = function(e) if (grepl("unreasonably large", e$message)) list(pip = 0) else stop(e)
  ))
  kept <- if (is.null(fit$kept)) seq_len(ncol(X)) else fit$kept
  prob <- replace(rep(NaN, ncol(X)), kept, fit$pip)
  # A column may be in several sets, so each set has a bit.
  sets <- numeric(ncol(X))
  for (s in seq_along(fit$sets$cs)) {
    members <- kept[fit$sets$cs[[s]]]
    sets[members] <- sets[members] + 2^(s - 1)
  }
  writeBin(c(clock[["user.self"]] + clock[["sys.self"]], prob, sets), paste0("fit", k))
}
