# Writes the files beside it: made-up matrices, in the layouts of COMPADRE, Rcompadre and Rage.
by_rows <- function(...) matrix(c(...), 2, byrow = TRUE, dimnames = list(NULL, c("A1", "A2")))
U <- by_rows(0.2, 0, 0.4, 0.5)
seeds <- by_rows(0, 3, 0, 0)
none <- 0 * U
blank <- matrix(NA, 2, 2)
parts <- function(U, F, C = none, A = U + F + C) list(matA = A, matU = U, matF = F, matC = C)
mat <- list(
  parts(U, seeds),
  parts(U, seeds, by_rows(0, 0, 0, 0.25)),
  parts(by_rows(0.2, 0.9, 0.4, 0.5), seeds),
  parts(blank, blank, blank, U + seeds),
  parts(U, by_rows(0, NA, 0, 0)),
  parts(U, by_rows(0, -1, 0, 0)),
  parts(U, seeds, A = U)
)
stages <- function(names, ...) data.frame(
  MatrixClassOrganized = c("prop", "active"), MatrixClassAuthor = names, MatrixClassNumber = 1:2, ...
)
classes <- rep(list(stages(c("seed", "adult"))), 7)
classes[[2]] <- stages(c("\u2264 5 cm", "\u2264 5 cm"), stringsAsFactors = TRUE)
metadata <- data.frame(
  MatrixID = 101:107,
  SpeciesAccepted = c("Herba prima", "Herba prima", rep("Herba vitiosa", 5)),
  MatrixComposite = factor(c("Mean", rep("Individual", 6))),
  ProjectionInterval = c(1, 0.5, 1, 1, NA, 1, 1)
)
compadre <- list(metadata = metadata, matrixClass = classes, mat = mat, version = list(Version = "0"))
save(compadre, file = "list.RData", version = 2)

setClass("CompadreMat", slots = c(
  matA = "matrix", matU = "matrix", matF = "matrix", matC = "matrix", matrixClass = "data.frame"
))
setClass("CompadreDB", slots = c(data = "data.frame", version = "list"))
metadata$mat <- Map(function(own, named) do.call(new, c("CompadreMat", own, matrixClass = list(named))), mat, classes)
Compadre <- new("CompadreDB", data = metadata, version = list(Version = "0"))
save(Compadre, file = "class.rda", compress = "xz")
Compadre@data$MatrixID <- NULL
saveRDS(Compadre, "no_ids.rds")

plant <- lapply(list(matU = U, matF = seeds), `dimnames<-`, rep(list(c("seed", "adult")), 2))
save(plant, file = "pair.rda")
