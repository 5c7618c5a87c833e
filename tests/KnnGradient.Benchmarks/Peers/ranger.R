# Times ranger's forest. Usage: ranger.R COLUMNS THREADS. Reads points.f32 and labels.f32.
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
floats <- function(name) readBin(name, "numeric", n = file.size(name) / 4, size = 4)
points <- as.data.frame(matrix(floats("points.f32"), ncol = arguments[1], byrow = TRUE))
labels <- floats("labels.f32")
invisible(loadNamespace("ranger"))
cat(system.time(ranger::ranger(x = points, y = labels, num.trees = 100, min.node.size = 10, num.threads = arguments[2], verbose = FALSE))[["elapsed"]])
