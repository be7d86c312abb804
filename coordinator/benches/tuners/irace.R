# One race of irace, on the instances in ./train.
# Arguments: parameters, defaults, budget, seed, test, and then the command that does a run.
# A semicolon stands for the end of a line.
# Its last line of output has the CPU seconds of R itself and of the searches, and the winner as NAME=VALUE.
suppressMessages(library(irace))
words <- gsub(";", "\n", commandArgs(trailingOnly = TRUE), fixed = TRUE)
parameters <- readParameters(text = words[1])
searching <- 0

pairs <- function(configuration) {
  values <- Filter(Negate(is.na), as.list(configuration[parameters$names]))
  paste0(names(values), "=", sapply(values, format, scientific = FALSE, digits = 15))
}

run <- function(experiment, scenario) {
  own <- c(paste0("--set=", pairs(experiment$configuration)), "--seed", experiment$seed, experiment$instance)
  lines <- system2(words[6], shQuote(c(words[-(1:6)], own)), stdout = TRUE, stderr = FALSE)
  fields <- strsplit(lines, ",", fixed = TRUE)
  number <- function(column) as.numeric(fields[[2]][match(column, fields[[1]])])
  searching <<- searching + number("cpu_seconds")
  list(cost = log(number("objective")))
}

scenario <- defaultScenario(list(
  targetRunner = run,
  instances = list.files("train", full.names = TRUE),
  initConfigurations = readConfigurationsFile(text = words[2], parameters = parameters),
  maxExperiments = as.integer(words[3]),
  seed = as.integer(words[4]),
  testType = words[5],
  logFile = "",
  quiet = TRUE
))
invisible(capture.output(elites <- irace(scenario, parameters)))
cat(sum(proc.time()[c("user.self", "sys.self")]), searching, pairs(elites[1, ]), "\n")
