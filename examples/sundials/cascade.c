/* Removes line 2-3 from the 14-bus system, and integrates with CVODE until another line fails.
 *
 * The model is known only through grid.h, from `psigrid export ieee14 --name grid`. For SUNDIALS 6 or later.
 */
#include <stdio.h>

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include "grid.h"

#ifndef SUN_COMM_NULL /* new in SUNDIALS 7 */
#define SUN_COMM_NULL NULL
#endif

#define HORIZON 1000.0 /* seconds */
#define FAILURE_STATUS 0.5

static int rhs(sunrealtype time, N_Vector state, N_Vector rate, void *p)
{
    const double *x = N_VGetArrayPointer(state);
    (void)time;
    /* A trial step may jump a pole of the switch. A positive return asks CVODE for a shorter one. */
    for (int i = GRID_FIRST_STATUS; i < GRID_FIRST_STATUS + GRID_LINES; ++i)
        if (!(x[i] > 0 && x[i] < 1))
            return 1;
    grid_rhs(x, p, N_VGetArrayPointer(rate));
    return 0;
}

static int jacobian(sunrealtype time, N_Vector state, N_Vector rate, SUNMatrix matrix, void *p,
                    N_Vector work1, N_Vector work2, N_Vector work3)
{
    double values[GRID_JACOBIAN_NNZ];
    (void)time, (void)rate, (void)work1, (void)work2, (void)work3;
    grid_jacobian(N_VGetArrayPointer(state), p, values);
    for (int column = 0; column < GRID_NX; ++column)
        for (int k = grid_jacobian_colptr[column]; k < grid_jacobian_colptr[column + 1]; ++k)
            SM_ELEMENT_D(matrix, grid_jacobian_row[k], column) = values[k];
    return 0;
}

/* CVODE stops where one of these passes through zero. */
static int distances_from_failure(sunrealtype time, N_Vector state, sunrealtype *distance, void *p)
{
    const double *status = N_VGetArrayPointer(state) + GRID_FIRST_STATUS;
    (void)time, (void)p;
    for (int line = 0; line < GRID_LINES; ++line)
        distance[line] = status[line] - FAILURE_STATUS;
    return 0;
}

/* A failure may split the network, which these equations do not cover, so the run ends at the first. */
static int run_to_first_failure(void *solver, N_Vector state)
{
    sunrealtype time;
    int crossing[GRID_LINES];
    const int outcome = CVode(solver, HORIZON, state, &time, CV_NORMAL);

    if (outcome == CV_SUCCESS) {
        printf("no line fails within %g s\n", HORIZON);
        return 0;
    }
    if (outcome != CV_ROOT_RETURN || CVodeGetRootInfo(solver, crossing) != CV_SUCCESS)
        return 1;
    for (int line = 0; line < GRID_LINES; ++line)
        if (crossing[line] < 0)
            printf("line %s fails at %.3f s\n", grid_state_name(GRID_FIRST_STATUS + line) + sizeof "eta_" - 1,
                   time);
    return 0;
}

int main(void)
{
    double x[GRID_NX], p[GRID_NP];
    SUNContext context;

    grid_default_parameters(p);
    grid_operating_point(x);
    x[GRID_X_eta_2_3] = GRID_REMOVED_STATUS;
#ifdef GRID_FIRST_BREAKER /* exported with --breakers open, or --preset real */
    p[GRID_P_breaker_2_3] = 0;
#endif

    if (SUNContext_Create(SUN_COMM_NULL, &context))
        return 1;
    N_Vector state = N_VMake_Serial(GRID_NX, x, context);
    SUNMatrix matrix = SUNDenseMatrix(GRID_NX, GRID_NX, context);
    SUNLinearSolver linear = state && matrix ? SUNLinSol_Dense(state, matrix, context) : NULL;
    void *solver = CVodeCreate(CV_BDF, context);

    /* Each call returns 0 on success. */
    const int failed = !linear || !solver
        || CVodeInit(solver, rhs, 0, state)
        || CVodeSetUserData(solver, p)
        || CVodeSStolerances(solver, 1e-9, 1e-11)
        || CVodeSetMaxNumSteps(solver, 100000)
        || CVodeSetLinearSolver(solver, linear, matrix)
        || CVodeSetJacFn(solver, jacobian)
        || CVodeRootInit(solver, GRID_LINES, distances_from_failure)
        || run_to_first_failure(solver, state);
    if (failed)
        fputs("The integration failed.\n", stderr);

    CVodeFree(&solver);
    SUNLinSolFree(linear);
    SUNMatDestroy(matrix);
    N_VDestroy(state);
    SUNContext_Free(&context);
    return failed;
}
