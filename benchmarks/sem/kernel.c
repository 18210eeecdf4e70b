/* Leapfrog steps of M u_tt + K u = f on the mesh of mesh.py. Compiled by leapfrog.py with -DP=degree. */
#include <string.h>
#include <xmmintrin.h>
/* Vectors wider than the processor's are kept in memory, which is three times slower. */
#ifdef __AVX512F__
#define WIDTH 8
#else
#define WIDTH 4
#endif
typedef double vec __attribute__((vector_size(8 * WIDTH), aligned(8)));
#define V(a) (*(vec *)&(a))
#define NODES(i) _Pragma("GCC unroll 32") for (int i = 0; i <= P; i++)

void run(long steps, long nz, long corners, long sources, long probes,
         const long *window,                                    /* [step][2] active columns of elements */
         const double *half, const double *kx, const double *wx, /* half widths; reference stiffness, weights */
         const long *layers, const long *wet, const long *band,  /* per column; per layer count; per 8 rows */
         const double *kz, const double *mz, const double *gain, /* per layer count; dt^2 / mass per node */
         const long *cptr, const long *cnode, const double *cmat,
         const long *sptr, const long *snode, const double *sval, const double *signal,
         const long *pptr, const long *pnode, const double *pval, double *out, double *u, double *old)
{
    unsigned csr = _mm_getcsr();
    _mm_setcsr(csr | 0x8040); /* flush denormals ahead of the wave front */
    for (long n = 0; n < steps; n++) {
        double carry[nz]; /* K u on an element's left edge, from its left neighbour */
        memset(carry, 0, sizeof carry);
        long before = 0;
        for (long e = window[2 * n]; e < window[2 * n + 1]; e++) {
            const long l = layers[e], at = e * P * nz;
            const double *a = u + at, *g = gain + at, h = half[e];
            double *b = old + at;
            long j = 0;
            for (; j < wet[l]; j += WIDTH) {
                vec r[P + 1] = {0};
                const long *rows = band + j / 8 * 2, stop = rows[1] < wet[l] ? rows[1] : wet[l];
                for (long k = rows[0]; k < stop; k++) {
                    const vec c = V(kz[(l * nz + k) * nz + j]);
                    NODES(i) r[i] += c * a[i * nz + k];
                }
                NODES(i) r[i] *= h * wx[i];
                const vec m = V(mz[l * nz + j]) * (1 / h);
                for (int k = 0; k <= P; k++) {
                    const vec c = m * V(a[k * nz + j]);
                    NODES(i) r[i] += c * kx[k * (P + 1) + i];
                }
                r[0] += V(carry[j]);
                V(carry[j]) = r[P];
                NODES(i) if (i < P)
                    V(b[i * nz + j]) = 2 * V(a[i * nz + j]) - V(b[i * nz + j]) - V(g[i * nz + j]) * r[i];
            }
            for (; j < before; j += WIDTH) { /* face of an upward step */
                V(b[j]) = 2 * V(a[j]) - V(b[j]) - V(g[j]) * V(carry[j]);
                V(carry[j]) = (vec){0};
            }
            before = wet[l];
        }
        const double *row = cmat;
        for (long c = 0; c < corners; c++) {
            const long size = cptr[c + 1] - cptr[c], *node = cnode + cptr[c];
            double local[size];
            for (long i = 0; i < size; i++) local[i] = u[node[i]];
            for (long i = 0; i < size; i++, row += size) {
                double sum = 0;
#pragma omp simd reduction(+ : sum)
                for (long k = 0; k < size; k++) sum += row[k] * local[k];
                old[node[i]] -= gain[node[i]] * sum;
            }
        }
        for (long s = 0; s < sources; s++)
            for (long k = sptr[s]; k < sptr[s + 1]; k++)
                old[snode[k]] += gain[snode[k]] * sval[k] * signal[s * steps + n];
        for (long s = 0; s < probes; s++)
            for (long k = pptr[s]; k < pptr[s + 1]; k++) out[n * probes + s] += pval[k] * u[pnode[k]];
        double *swap = u; u = old; old = swap;
    }
    _mm_setcsr(csr);
}
