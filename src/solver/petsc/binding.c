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
  KSP krylov;
  /* This rank has so many rows, from this one on. */
  PetscInt count, first;
  int (*goes_on)(void *listener, int64_t iteration, double residual);
  void *listener;
} Engine;

/* Compressed rows, the number in the whole of each unknown, and the rows that this rank owns. */
typedef struct {
  const uint32_t *starts, *columns;
  const double *values;
  const uint64_t *numbers;
  const uint32_t *owned;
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

int fluxgrid_petsc_create(int is_alone, int64_t count, int64_t first, int64_t block,
                          const Rows *rows, const char *prefix, Engine **made) {
  PetscInt *near, *far;
  PetscCall(PetscNew(made));
  Engine *engine = *made;
  engine->ranks = is_alone ? PETSC_COMM_SELF : PETSC_COMM_WORLD;
  engine->count = (PetscInt)count, engine->first = (PetscInt)first;
  PetscCall(PetscCalloc2(count, &near, count, &far));
  for (int64_t i = 0; i < count; i++) {
    for (uint32_t k = rows->starts[rows->owned[i]]; k < rows->starts[rows->owned[i] + 1]; k++) {
      int is_near = rows->numbers[rows->columns[k]] - (uint64_t)first < (uint64_t)count;
      (is_near ? near : far)[i]++;
    }
  }
  PetscCall(MatCreate(engine->ranks, &engine->matrix));
  Mat matrix = engine->matrix;
  PetscCall(MatSetSizes(matrix, engine->count, engine->count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(matrix, (PetscInt)block));
  PetscCall(MatSetType(matrix, MATAIJ));
  PetscCall(MatSetOptionsPrefix(matrix, prefix));
  PetscCall(MatSetFromOptions(matrix));
  PetscCall(MatSeqAIJSetPreallocation(matrix, 0, near));
  PetscCall(MatMPIAIJSetPreallocation(matrix, 0, near, 0, far));
  PetscCall(PetscFree2(near, far));
  PetscCall(MatSetOption(matrix, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatCreateVecs(matrix, &engine->solution, &engine->right));
  PetscCall(KSPCreate(engine->ranks, &engine->krylov));
  PetscCall(KSPSetOptionsPrefix(engine->krylov, prefix));
  PetscCall(KSPSetOperators(engine->krylov, matrix, matrix));
  return KSPSetTolerances(engine->krylov, 0, 0, PETSC_DEFAULT, PETSC_MAX_INT);
}

int fluxgrid_petsc_fill(Engine *engine, const Rows *rows, int is_symmetric) {
  PetscInt longest = 0, *columns;
  PetscScalar *values;
  for (PetscInt i = 0; i < engine->count; i++) {
    const uint32_t *span = rows->starts + rows->owned[i];
    longest = PetscMax(longest, (PetscInt)(span[1] - span[0]));
  }
  PetscCall(PetscMalloc2(longest, &columns, longest, &values));
  for (PetscInt i = 0; i < engine->count; i++) {
    const uint32_t *span = rows->starts + rows->owned[i];
    PetscInt row = engine->first + i, length = (PetscInt)(span[1] - span[0]), ascends = 1;
    for (PetscInt k = 0; k < length; k++) {
      columns[k] = (PetscInt)rows->numbers[rows->columns[span[0] + k]];
      values[k] = rows->values[span[0] + k];
      ascends &= k == 0 || columns[k - 1] < columns[k];
    }
    if (!ascends) PetscCall(PetscSortIntWithScalarArray(length, columns, values));
    PetscCall(MatSetValues(engine->matrix, 1, &row, length, columns, values, INSERT_VALUES));
  }
  PetscCall(PetscFree2(columns, values));
  PetscCall(MatAssemblyBegin(engine->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(engine->matrix, MAT_FINAL_ASSEMBLY));
  return MatSetOption(engine->matrix, MAT_SYMMETRIC, is_symmetric ? PETSC_TRUE : PETSC_FALSE);
}

static PetscErrorCode load(Engine *engine, Vec vector, const uint32_t *owned, const double *values) {
  PetscScalar *entries;
  PetscCall(VecGetArrayWrite(vector, &entries));
  for (PetscInt i = 0; i < engine->count; i++) entries[i] = values[owned[i]];
  return VecRestoreArrayWrite(vector, &entries);
}

int fluxgrid_petsc_set_modes(Engine *engine, const uint32_t *owned, int count,
                             const double *const *modes) {
  Vec *basis;
  MatNullSpace space;
  PetscCall(VecDuplicateVecs(engine->solution, count, &basis));
  for (int k = 0; k < count; k++) {
    PetscCall(load(engine, basis[k], owned, modes[k]));
    for (int earlier = 0; earlier < k; earlier++) {
      PetscScalar share;
      PetscCall(VecDot(basis[k], basis[earlier], &share));
      PetscCall(VecAXPY(basis[k], -share, basis[earlier]));
    }
    PetscCall(VecNormalize(basis[k], NULL));
  }
  PetscCall(MatNullSpaceCreate(engine->ranks, PETSC_FALSE, count, basis, &space));
  PetscCall(MatSetNearNullSpace(engine->matrix, space));
  PetscCall(MatNullSpaceDestroy(&space));
  return VecDestroyVecs(count, &basis);
}

int fluxgrid_petsc_configure(Engine *engine, int group_count, const uint32_t *groups) {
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
    PetscCall(PetscMalloc1(engine->count, &members));
    for (PetscInt i = 0; i < engine->count; i++) {
      if (groups[i] == (uint32_t)group) members[size++] = engine->first + i;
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

int fluxgrid_petsc_solve(Engine *engine, const uint32_t *owned, const double *b, double *x,
                         int (*goes_on)(void *, int64_t, double), void *listener) {
  const PetscScalar *entries;
  engine->goes_on = goes_on, engine->listener = listener;
  PetscCall(load(engine, engine->right, owned, b));
  PetscCall(KSPSolve(engine->krylov, engine->right, engine->solution));
  PetscCall(VecGetArrayRead(engine->solution, &entries));
  for (PetscInt i = 0; i < engine->count; i++) x[owned[i]] = entries[i];
  return VecRestoreArrayRead(engine->solution, &entries);
}

int fluxgrid_petsc_destroy(Engine *engine) {
  if (!engine) return 0;
  PetscCall(KSPDestroy(&engine->krylov));
  PetscCall(VecDestroy(&engine->right));
  PetscCall(VecDestroy(&engine->solution));
  PetscCall(MatDestroy(&engine->matrix));
  return PetscFree(engine);
}
