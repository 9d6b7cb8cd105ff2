/* PETSc behind types that are the same however it was configured. Each function returns PETSc's
 * error code, and binding.rs tells what it does. */

#include <petscksp.h>
#include <stdint.h>
#include <stdio.h>

#if PETSC_VERSION_LT(3, 18, 0)
#error "fluxgrid needs PETSc 3.18 or later"
#endif
#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "fluxgrid needs a PETSc for real numbers in double precision"
#endif

typedef struct {
  MPI_Comm ranks;
  Mat matrix;
  Vec right, solution;
  /* Where there is a level of first order. */
  Mat coarse;
  KSP krylov;
  int (*goes_on)(void *listener, int64_t iteration, double residual);
  void *listener;
} Engine;

/* The number in the whole of each unknown. This rank owns so many of them, from the `first` on. */
typedef struct {
  const uint64_t *numbers;
  const uint32_t *owned;
  int64_t count, first, block;
} Layout;

/* Besides its own rows, a rank may have terms of so many that it copies. With a `side` above 1,
 * so many fields are coupled alike, and PETSc keeps a square block for each pair of nodes. */
typedef struct {
  const uint32_t *starts, *columns;
  const double *values;
  int64_t side;
  const uint32_t *copied;
  int64_t copied_count;
} Rows;

static char message[1024];

static PetscErrorCode keep_message(MPI_Comm ranks, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *text,
                                   void *context) {
  (void)ranks, (void)line, (void)file, (void)context;
  if (type == PETSC_ERROR_INITIAL) {
    if (!text || !text[0] || text[0] == ' ') (void)PetscErrorMessage(code, &text, NULL);
    snprintf(message, sizeof message, "%s (in %s)", text ? text : "an error", function);
  }
  return code;
}

const char *fluxgrid_petsc_message(void) { return message; }

int64_t fluxgrid_petsc_most_rows(void) { return PETSC_MAX_INT; }

int fluxgrid_petsc_is_misuse(int code) {
  return code == PETSC_ERR_SUP || code == PETSC_ERR_ARG_UNKNOWN_TYPE ||
         code == PETSC_ERR_ARG_OUTOFRANGE || code == PETSC_ERR_USER_INPUT;
}

int fluxgrid_petsc_has(const char *package, int *has) {
  PetscBool found;
  PetscCall(PetscHasExternalPackage(package, &found));
  *has = found;
  return 0;
}

int fluxgrid_petsc_start(void) {
  PetscCall(PetscOptionsSetValue(NULL, "-no_signal_handler", "true"));
  PetscCall(PetscInitializeNoArguments());
  return PetscPushErrorHandler(keep_message, NULL);
}

int fluxgrid_petsc_end(void) { return PetscFinalize(); }

int fluxgrid_petsc_set_option(const char *name, const char *value) {
  return PetscOptionsSetValue(NULL, name, value[0] ? value : NULL);
}

int fluxgrid_petsc_clear_option(const char *name) { return PetscOptionsClearValue(NULL, name); }

int fluxgrid_petsc_was_used(const char *name, int *was_used) {
  PetscBool used;
  PetscCall(PetscOptionsUsed(NULL, name + 1, &used));
  *was_used = used;
  return 0;
}

static PetscErrorCode test(KSP krylov, PetscInt iteration, PetscReal residual,
                           KSPConvergedReason *reason, void *context) {
  Engine *engine = context;
  (void)krylov;
  int goes_on = engine->goes_on(engine->listener, iteration, residual);
  *reason = goes_on ? KSP_CONVERGED_ITERATING : KSP_CONVERGED_ITS;
  return 0;
}

/* With room for the `rows`, in the layouts of its image and its domain. */
static PetscErrorCode make_matrix(MPI_Comm ranks, const Layout *image, const Layout *domain,
                                  const Rows *rows, const char *prefix, Mat *made) {
  PetscInt side = (PetscInt)rows->side, *near, *far;
  PetscCall(PetscCalloc2(image->count / side, &near, image->count / side, &far));
  for (int64_t i = 0; i < image->count / side; i++) {
    const uint32_t *span = rows->starts + image->owned[i * side];
    for (uint32_t k = 0; k < (span[1] - span[0]) / side; k++) {
      uint64_t place = domain->numbers[rows->columns[span[0] + k]] - (uint64_t)domain->first;
      (place < (uint64_t)domain->count ? near : far)[i]++;
    }
  }
  PetscCall(MatCreate(ranks, made));
  PetscCall(MatSetSizes(*made, (PetscInt)image->count, (PetscInt)domain->count, PETSC_DETERMINE,
                        PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*made, (PetscInt)image->block, (PetscInt)domain->block));
  PetscCall(MatSetType(*made, side > 1 ? MATBAIJ : MATAIJ));
  PetscCall(MatSetOptionsPrefix(*made, prefix));
  PetscCall(MatSetFromOptions(*made));
  /* Those for other types do nothing. */
  PetscCall(MatSeqAIJSetPreallocation(*made, 0, near));
  PetscCall(MatMPIAIJSetPreallocation(*made, 0, near, 0, far));
  PetscCall(MatSeqBAIJSetPreallocation(*made, side, 0, near));
  PetscCall(MatMPIBAIJSetPreallocation(*made, side, 0, near, 0, far));
  PetscCall(PetscFree2(near, far));
  return MatSetOption(*made, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE);
}

static PetscErrorCode fill(Mat matrix, const Layout *image, const Layout *domain, const Rows *rows,
                           InsertMode mode) {
  PetscInt side = (PetscInt)rows->side, room = 0, *columns = NULL, *places = NULL;
  PetscScalar *values = NULL;
  for (int64_t i = 0; i < image->count + rows->copied_count; i += side) {
    const uint32_t *own = i < image->count ? image->owned + i : rows->copied + (i - image->count);
    const uint32_t *span = rows->starts + own[0];
    PetscInt row = (PetscInt)image->numbers[own[0]] / side, ascends = 1;
    PetscInt length = (PetscInt)(span[1] - span[0]) / side;
    if (length > room) {
      PetscCall(PetscFree3(columns, places, values));
      PetscCall(PetscMalloc3(length, &columns, length, &places, side * side * length, &values));
      room = length;
    }
    for (PetscInt k = 0; k < length; k++) {
      columns[k] = (PetscInt)domain->numbers[rows->columns[span[0] + k]] / side, places[k] = k;
      ascends &= k == 0 || columns[k - 1] < columns[k];
    }
    if (!ascends) PetscCall(PetscSortIntWithArray(length, columns, places));
    for (PetscInt test = 0; test < side; test++) {
      for (PetscInt trial = 0; trial < side; trial++) {
        const double *given = rows->values + rows->starts[own[test]] + trial * length;
        for (PetscInt k = 0; k < length; k++) values[(test * length + k) * side + trial] = given[places[k]];
      }
    }
    PetscCall((side > 1 ? MatSetValuesBlocked : MatSetValues)(matrix, 1, &row, length, columns, values, mode));
  }
  PetscCall(PetscFree3(columns, places, values));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

static PetscErrorCode load(Vec vector, const Layout *layout, const double *values) {
  PetscScalar *entries;
  PetscCall(VecGetArrayWrite(vector, &entries));
  for (int64_t i = 0; i < layout->count; i++) entries[i] = values[layout->owned[i]];
  return VecRestoreArrayWrite(vector, &entries);
}

static PetscErrorCode set_modes(Mat matrix, const Layout *domain, int count,
                                const double *const *modes) {
  MatNullSpace space;
  Vec model, *basis;
  PetscCall(MatCreateVecs(matrix, &model, NULL));
  PetscCall(VecDuplicateVecs(model, count, &basis));
  PetscCall(VecDestroy(&model));
  for (int k = 0; k < count; k++) {
    PetscCall(load(basis[k], domain, modes[k]));
    for (int earlier = 0; earlier < k; earlier++) {
      PetscScalar share;
      PetscCall(VecDot(basis[k], basis[earlier], &share));
      PetscCall(VecAXPY(basis[k], -share, basis[earlier]));
    }
    PetscCall(VecNormalize(basis[k], NULL));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)matrix), PETSC_FALSE, count, basis, &space));
  PetscCall(MatSetNearNullSpace(matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  return VecDestroyVecs(count, &basis);
}

int fluxgrid_petsc_create(int is_alone, const Layout *layout, const Rows *rows, const char *prefix,
                          Engine **made) {
  PetscCall(PetscNew(made));
  Engine *engine = *made;
  engine->ranks = is_alone ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
  PetscCall(make_matrix(engine->ranks, layout, layout, rows, prefix, &engine->matrix));
  PetscCall(MatCreateVecs(engine->matrix, &engine->solution, &engine->right));
  PetscCall(KSPCreate(engine->ranks, &engine->krylov));
  PetscCall(KSPSetOptionsPrefix(engine->krylov, prefix));
  PetscCall(KSPSetOperators(engine->krylov, engine->matrix, engine->matrix));
  return KSPSetTolerances(engine->krylov, 0, 0, PETSC_DEFAULT, PETSC_MAX_INT);
}

int fluxgrid_petsc_fill(Engine *engine, const Layout *layout, const Rows *rows, int is_symmetric) {
  PetscCall(fill(engine->matrix, layout, layout, rows, INSERT_VALUES));
  return MatSetOption(engine->matrix, MAT_SYMMETRIC, is_symmetric ? PETSC_TRUE : PETSC_FALSE);
}

int fluxgrid_petsc_set_modes(Engine *engine, const Layout *layout, int count,
                             const double *const *modes) {
  return set_modes(engine->matrix, layout, count, modes);
}

int fluxgrid_petsc_coarsen(Engine *engine, const Layout *fine, const Layout *coarse,
                           const Rows *rows) {
  PC preconditioner;
  Mat prolongation;
  PetscCall(make_matrix(engine->ranks, fine, coarse, rows, NULL, &prolongation));
  PetscCall(fill(prolongation, fine, coarse, rows, INSERT_VALUES));
  PetscCall(KSPGetPC(engine->krylov, &preconditioner));
  PetscCall(PCMGSetInterpolation(preconditioner, 1, prolongation));
  return MatDestroy(&prolongation);
}

int fluxgrid_petsc_fill_coarse(Engine *engine, const Layout *layout, const Rows *rows, int count,
                               const double *const *modes) {
  PC preconditioner;
  KSP inner;
  if (engine->coarse) {
    PetscCall(MatZeroEntries(engine->coarse));
  } else {
    PetscCall(make_matrix(engine->ranks, layout, layout, rows, NULL, &engine->coarse));
    PetscCall(MatSetOption(engine->coarse, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
    PetscCall(MatSetOption(engine->coarse, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(set_modes(engine->coarse, layout, count, modes));
  }
  PetscCall(fill(engine->coarse, layout, layout, rows, ADD_VALUES));
  PetscCall(MatSetOption(engine->coarse, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(KSPGetPC(engine->krylov, &preconditioner));
  PetscCall(PCMGGetCoarseSolve(preconditioner, &inner));
  return KSPSetOperators(inner, engine->coarse, engine->coarse);
}

int fluxgrid_petsc_configure(Engine *engine, const Layout *layout, int group_count,
                             const uint32_t *groups) {
  PC preconditioner;
  PetscBool is_split;
  PetscCall(KSPSetFromOptions(engine->krylov));
  PetscCall(KSPSetInitialGuessNonzero(engine->krylov, PETSC_FALSE));
  PetscCall(KSPSetConvergenceTest(engine->krylov, test, engine, NULL));
  PetscCall(KSPGetPC(engine->krylov, &preconditioner));
  PetscCall(PetscObjectTypeCompare((PetscObject)preconditioner, PCFIELDSPLIT, &is_split));
  for (int group = 0; is_split && group < group_count; group++) {
    PetscInt *members, size = 0;
    IS set;
    PetscCall(PetscMalloc1(layout->count, &members));
    for (int64_t i = 0; i < layout->count; i++) {
      if (groups[i] == (uint32_t)group) members[size++] = (PetscInt)(layout->first + i);
    }
    PetscCall(ISCreateGeneral(engine->ranks, size, members, PETSC_OWN_POINTER, &set));
    PetscCall(PCFieldSplitSetIS(preconditioner, NULL, set));
    PetscCall(ISDestroy(&set));
  }
  return 0;
}

int fluxgrid_petsc_set_up(Engine *engine) {
  PetscCall(KSPSetReusePreconditioner(engine->krylov, PETSC_FALSE));
  PetscCall(KSPSetOperators(engine->krylov, engine->matrix, engine->matrix));
  PetscCall(KSPSetUp(engine->krylov));
  PetscCall(KSPSetUpOnBlocks(engine->krylov));
  return KSPSetReusePreconditioner(engine->krylov, PETSC_TRUE);
}

int fluxgrid_petsc_solve(Engine *engine, const Layout *layout, const double *b, double *x,
                         int (*goes_on)(void *, int64_t, double), void *listener) {
  const PetscScalar *entries;
  engine->goes_on = goes_on, engine->listener = listener;
  PetscCall(load(engine->right, layout, b));
  PetscCall(KSPSolve(engine->krylov, engine->right, engine->solution));
  PetscCall(VecGetArrayRead(engine->solution, &entries));
  for (int64_t i = 0; i < layout->count; i++) x[layout->owned[i]] = entries[i];
  return VecRestoreArrayRead(engine->solution, &entries);
}

int fluxgrid_petsc_destroy(Engine *engine) {
  if (!engine) return 0;
  PetscCall(KSPDestroy(&engine->krylov));
  PetscCall(VecDestroy(&engine->right));
  PetscCall(VecDestroy(&engine->solution));
  PetscCall(MatDestroy(&engine->matrix));
  PetscCall(MatDestroy(&engine->coarse));
  return PetscFree(engine);
}
