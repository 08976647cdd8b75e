/* Changes one parameter of a model with algebraic states, and follows what happens with IDA.
 *
 * The model is known only through grid.h, from `psigrid export --name grid`. For SUNDIALS 6 or later.
 * Usage: algebraic PARAMETER VALUE SECONDS, as in `algebraic breaker_7-8 0 2`. It prints the last state.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <ida/ida.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include "grid.h"

#ifndef SUN_COMM_NULL /* new in SUNDIALS 7 */
#define SUN_COMM_NULL NULL
#endif

static int residual(sunrealtype time, N_Vector state, N_Vector rates, N_Vector out, void *p)
{
    (void)time;
    grid_residual(N_VGetArrayPointer(state), N_VGetArrayPointer(rates), p, N_VGetArrayPointer(out));
    return 0;
}

static int jacobian(sunrealtype time, sunrealtype weight, N_Vector state, N_Vector rates, N_Vector out,
                    SUNMatrix matrix, void *p, N_Vector work1, N_Vector work2, N_Vector work3)
{
    double values[GRID_JACOBIAN_NNZ];
    (void)time, (void)rates, (void)out, (void)work1, (void)work2, (void)work3;
    grid_residual_jacobian(N_VGetArrayPointer(state), p, weight, values);
    for (int column = 0; column < GRID_NX; ++column)
        for (int k = grid_jacobian_colptr[column]; k < grid_jacobian_colptr[column + 1]; ++k)
            SM_ELEMENT_D(matrix, grid_jacobian_row[k], column) = values[k];
    return 0;
}

int main(int count, char **words)
{
    static double p[GRID_NP];
    int changed = 0;
    while (count == 4 && changed < GRID_NP && strcmp(grid_parameter_name(changed), words[1]))
        ++changed;
    if (count != 4 || changed == GRID_NP) {
        fputs("Give a parameter's name, its new value, and the seconds to run.\n", stderr);
        return 2;
    }
    grid_default_parameters(p);
    p[changed] = atof(words[2]);

    SUNContext context;
    if (SUNContext_Create(SUN_COMM_NULL, &context))
        return 1;
    N_Vector state = N_VNew_Serial(GRID_NX, context), rates = N_VClone(state), moves = N_VClone(state);
    SUNMatrix matrix = SUNDenseMatrix(GRID_NX, GRID_NX, context);
    SUNLinearSolver linear = SUNLinSol_Dense(state, matrix, context);
    void *solver = IDACreate(context);
    sunrealtype time;
    grid_operating_point(N_VGetArrayPointer(state));
    N_VConst(0, rates);
    for (int i = 0; i < GRID_NX; ++i)
        NV_Ith_S(moves, i) = !grid_is_algebraic[i];

    /* IDACalcIC lets the algebraic states jump, as they must after the change. */
    const int failed = IDAInit(solver, residual, 0, state, rates) || IDASetUserData(solver, p) ||
                       IDASStolerances(solver, 1e-9, 1e-9) || IDASetLinearSolver(solver, linear, matrix) ||
                       IDASetJacFn(solver, jacobian) || IDASetId(solver, moves) ||
                       IDASetMaxNumSteps(solver, 1000000) || IDASetMaxNumJacsIC(solver, 100) ||
                       IDACalcIC(solver, IDA_YA_YDP_INIT, 1e-3) ||
                       IDASolve(solver, atof(words[3]), &time, state, rates, IDA_NORMAL);
    for (int i = 0; !failed && i < GRID_NX; ++i)
        printf("%s %.9g\n", grid_state_name(i), NV_Ith_S(state, i));

    IDAFree(&solver);
    SUNLinSolFree(linear);
    SUNMatDestroy(matrix);
    N_VDestroy(state), N_VDestroy(rates), N_VDestroy(moves);
    SUNContext_Free(&context);
    return failed;
}
