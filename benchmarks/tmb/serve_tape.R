# Fits tapes of the general oracle, one for each line of input, so that R starts only once.
#   Rscript serve_tape.R TAPE_CPP BUILD_DIR FLAGS
# A line is a number of starts and a folder. With 0 starts the nll is only evaluated.
suppressMessages(library(TMB))
args <- commandArgs(TRUE)
source_file <- file.path(args[2], "tape.cpp")
library_file <- dynlib(file.path(args[2], "tape"))
if (!file.exists(library_file)) {
  dir.create(args[2], showWarnings = FALSE, recursive = TRUE)
  invisible(file.copy(args[1], source_file, copy.mode = FALSE, overwrite = TRUE))
  invisible(compile(source_file, flags = args[3], safebounds = FALSE, framework = "TMBad"))
}
dyn.load(library_file)

answer <- function(starts, folder) {
  data <- as.list(read.csv(file.path(folder, "tape.csv")))
  data$constant <- as.numeric(data$constant)
  theta <- scan(file.path(folder, "theta.txt"), quiet = TRUE)
  state <- scan(file.path(folder, "state.txt"), quiet = TRUE)
  model_at <- function(start) {
    MakeADFun(data, list(theta = start, state = state), random = "state", DLL = "tape", silent = TRUE)
  }
  if (starts == 0) return(c(model_at(theta)$fn(theta), NaN, NaN, theta))
  descend <- function(start) {
    tryCatch({
      model <- model_at(start)
      fit <- nlminb(model$par, model$fn, model$gr, control = list(iter.max = 1000, eval.max = 1500))
      c(fit, model = list(model))
    }, error = function(e) list(objective = Inf, convergence = 1, par = start))
  }
  seconds <- system.time(best <- descend(theta), gcFirst = FALSE)[["user.self"]]
  set.seed(1)
  for (i in seq_len(starts - 1)) {
    other <- descend(theta + rnorm(length(theta), 0, 0.4))
    if (other$convergence == 0 && (best$convergence != 0 || other$objective < best$objective)) best <- other
  }
  slope <- tryCatch(max(abs(best$model$gr(best$par))), error = function(e) NaN)
  c(best$objective, seconds, slope, best$par)
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  result <- suppressWarnings(answer(as.integer(sub(" .*", "", line)), sub("^[^ ]* ", "", line)))
  cat("\nresult", sub("NA", "NaN", sprintf("%.15g", result)), "\n")
  flush(stdout())
}
