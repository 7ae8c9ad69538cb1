/* The inner loops of spectral elements. `kernel.py` compiles them, and has the same in NumPy.

   It puts these before this text: the type `real`; DIMENSION; COMPONENTS of the field; POINTS along a cell's edge;
   and the 1D tables WEIGHTS, DERIVATIVE, TRANSPOSED and STIFFNESS.

   Each lane of a vector register works on a cell of its own. `lanes.py` says where their nodes are stored. */

#include <stdint.h>

#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif

/* Ahead of a wave, values fall below the least normal number, and x86 is many times slower on those. */
#if defined(__SSE2__)
#define FLUSH_TINY_NUMBERS const unsigned modes = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(modes | 0x8040)
#define RESTORE_TINY_NUMBERS __builtin_ia32_ldmxcsr(modes)
#else
#define FLUSH_TINY_NUMBERS
#define RESTORE_TINY_NUMBERS
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define IN_FOURS _Pragma("GCC unroll 4")

typedef real vector __attribute__((vector_size(BYTES)));
typedef real unaligned __attribute__((vector_size(BYTES), aligned(sizeof(real))));

enum {
    LANES = BYTES / sizeof(real),
    ALONG_Y = DIMENSION > 1 ? POINTS : 1,
    ALONG_Z = DIMENSION > 2 ? POINTS : 1,
    PLANE = POINTS * ALONG_Y,
    NODES = PLANE * ALONG_Z,
    HALF = (POINTS + 1) / 2,
    SLOPES = COMPONENTS * DIMENSION,
    ALL_PAIRS = SLOPES * (SLOPES + 1) / 2,
    ALIGNED_PAIRS = SLOPES + COMPONENTS * (COMPONENTS - 1),
    CACHED = 4 << 20, /* bytes of a vector whose rows come quickly enough unasked */
    BLOCK = 64,       /* nodes whose filters advance together */
};

/* What the numbers of a sweep are: see `Shape` in kernel.py. */
enum shape { GENERAL, ALIGNED, BRICKS };
enum symmetry { ODD = -1, EVEN = 1 };
enum constants { KEEPS_CONSTANTS, REMOVES_CONSTANTS };
enum result { SET, ADD };

int lanes(void) { return LANES; }

/* The next batch's rows. They lie too far apart for the processor to foresee, so they are asked for a few at a time
   while this batch is worked on. Without `bases`, none are. */
typedef struct {
    const int32_t *bases;
    const real *source, *target;
    int64_t size;
} coming;

INLINE void ask_for(coming next, const real *values, int first, int count) {
    for (int c = 0; next.bases && c < COMPONENTS; c++)
        UNROLLED for (int node = first; node < first + count; node++)
            __builtin_prefetch(values + c * next.size + next.bases[node], 0, 2);
}

/* out = scale × matrix × in, on one line of a cell's nodes.

   The matrix is even or odd about its centre, so the line's even and odd parts take half the work. Where it removes
   constants they are removed first, exactly: rounding would otherwise let a large offset drive waves. */
INLINE void line(const double matrix[POINTS][POINTS], enum symmetry symmetry, enum constants constants,
                 const vector *restrict in, int stride, vector scale, enum result result, vector *restrict out) {
    vector even[HALF], odd[HALF];
    UNROLLED for (int j = 0; j < HALF; j++) {
        even[j] = in[j * stride] + in[(POINTS - 1 - j) * stride];
        odd[j] = in[j * stride] - in[(POINTS - 1 - j) * stride];
        if (constants == REMOVES_CONSTANTS && j > 0) even[j] -= even[0];
    }
    UNROLLED for (int i = 0; i < HALF; i++) {
        const int mirror = POINTS - 1 - i;
        vector of_even = -(vector){0}, of_odd = -(vector){0}; /* the compiler may drop a sum with −0 */
        UNROLLED for (int j = 0; j < HALF; j++) {
            const double near = matrix[i][j], far = 2 * j + 1 < POINTS ? matrix[i][POINTS - 1 - j] : 0;
            if ((i < mirror || symmetry == EVEN) && (j > 0 || constants == KEEPS_CONSTANTS))
                of_even += (real)((near + far) / 2) * even[j];
            if ((i < mirror || symmetry == ODD) && 2 * j + 1 < POINTS) of_odd += (real)((near - far) / 2) * odd[j];
        }
        const vector first = scale * (of_even + of_odd);
        const vector last = scale * (symmetry == EVEN ? of_even - of_odd : of_odd - of_even);
        out[i * stride] = result == ADD ? out[i * stride] + first : first;
        if (i < mirror) out[mirror * stride] = result == ADD ? out[mirror * stride] + last : last;
    }
}

/* The same on `count` lines that lie side by side, and so have their nodes that far apart. */
INLINE void lines(const double matrix[POINTS][POINTS], enum constants constants, const vector *restrict in, int count,
                  enum result result, vector *restrict out) {
    for (int first = 0; first < count; first++)
        line(matrix, ODD, constants, in + first, count, (vector){0} + 1, result, out + first);
}

/* Whether two slopes meet in a solid on cells along the axes: ∂ᵢuᵢ meets ∂ⱼuⱼ, and ∂ᵢuⱼ meets ∂ⱼuᵢ. */
INLINE int meet(int a, int b) {
    const int c = a / DIMENSION, i = a % DIMENSION, e = b / DIMENSION, j = b % DIMENSION;
    return a == b || (COMPONENTS > 1 && ((c == i && e == j) || (c == j && e == i)));
}

/* The physics at a node: the fluxes from the slopes along the reference axes, component by component.
   The numbers are the upper triangle of a symmetric matrix, with the geometry in it. */
INLINE void flux(enum shape shape, const vector *restrict numbers, const vector *restrict slopes,
                 vector *restrict fluxes) {
    UNROLLED for (int a = 0; a < SLOPES; a++) fluxes[a] = -(vector){0};
    UNROLLED for (int a = 0; a < SLOPES; a++)
        UNROLLED for (int b = a; b < SLOPES; b++) {
            if (shape == ALIGNED && !meet(a, b)) continue;
            const vector number = *numbers++;
            fluxes[a] += number * slopes[b];
            if (b > a) fluxes[b] += number * slopes[a];
        }
}

/* One line along x: from its values and its other slopes, to its force and its other fluxes.
   Its nodes' numbers are `apart`. Aligned ones lack the quadrature's weights, so that a cell's nodes may share them. */
INLINE void along_x(enum shape shape, const vector *restrict numbers, int apart, real weight, vector *restrict values,
                    vector *restrict ys, vector *restrict zs) {
    vector xs[COMPONENTS][POINTS];
    UNROLLED for (int c = 0; c < COMPONENTS; c++) lines(DERIVATIVE, REMOVES_CONSTANTS, values + c * NODES, 1, SET, xs[c]);
    UNROLLED for (int i = 0; i < POINTS; i++) {
        vector *at[SLOPES], slopes[SLOPES], fluxes[SLOPES];
        UNROLLED for (int a = 0; a < SLOPES; a++) {
            const int c = a / DIMENSION, axis = a % DIMENSION;
            at[a] = axis == 0 ? xs[c] + i : axis == 1 ? ys + c * PLANE + i : zs + c * NODES + i;
            slopes[a] = *at[a];
        }
        flux(shape, numbers + i * apart, slopes, fluxes);
        UNROLLED for (int a = 0; a < SLOPES; a++) *at[a] = shape == ALIGNED ? weight * WEIGHTS[i] * fluxes[a] : fluxes[a];
    }
    UNROLLED for (int c = 0; c < COMPONENTS; c++) lines(TRANSPOSED, KEEPS_CONSTANTS, xs[c], 1, SET, values + c * NODES);
}

/* Cells of any shape and material. Their `values` become forces, a plane at a time, so that little leaves the cache.
   `zs` is room for the slopes along z, and then for a plane's along y. */
INLINE void any_cells(enum shape shape, const vector *restrict numbers, int apart, vector *restrict values,
                      vector *restrict zs, coming next) {
    vector *ys = zs + COMPONENTS * NODES;
    for (int c = 0; DIMENSION > 2 && c < COMPONENTS; c++)
        lines(DERIVATIVE, REMOVES_CONSTANTS, values + c * NODES, PLANE, SET, zs + c * NODES);
    for (int plane = 0; plane < NODES; plane += PLANE) {
        for (int c = 0; DIMENSION > 1 && c < COMPONENTS; c++)
            lines(DERIVATIVE, REMOVES_CONSTANTS, values + c * NODES + plane, POINTS, SET, ys + c * PLANE);
        for (int j = 0; j < ALONG_Y; j++) {
            const int first = plane + j * POINTS;
            const real weight = (DIMENSION > 1 ? WEIGHTS[j] : 1) * (DIMENSION > 2 ? WEIGHTS[plane / PLANE] : 1);
            along_x(shape, numbers + first * apart, apart, weight, values + first, ys + j * POINTS, zs + first);
            ask_for(next, next.source, first, POINTS);
            ask_for(next, next.target, first, POINTS);
        }
        for (int c = 0; DIMENSION > 1 && c < COMPONENTS; c++)
            lines(TRANSPOSED, KEEPS_CONSTANTS, ys + c * PLANE, POINTS, ADD, values + c * NODES + plane);
    }
    for (int c = 0; DIMENSION > 2 && c < COMPONENTS; c++)
        lines(TRANSPOSED, KEEPS_CONSTANTS, zs + c * NODES, PLANE, ADD, values + c * NODES);
}

/* Right-angled cells of one material, for a scalar field: one number for each axis, and half the passes. */
INLINE void bricks(const vector *restrict numbers, const vector *restrict in, vector *restrict out, coming next) {
    for (int k = 0; k < ALONG_Z; k++) {
        const real of_plane = DIMENSION > 2 ? WEIGHTS[k] : 1;
        for (int j = 0; j < ALONG_Y; j++) {
            const int first = k * PLANE + j * POINTS;
            const real weight = DIMENSION > 1 ? of_plane * WEIGHTS[j] : 1;
            line(STIFFNESS, EVEN, REMOVES_CONSTANTS, in + first, 1, weight * numbers[0], SET, out + first);
            ask_for(next, next.source, first, POINTS);
        }
        for (int i = 0; DIMENSION > 1 && i < POINTS; i++) {
            const int first = k * PLANE + i;
            const real weight = of_plane * WEIGHTS[i];
            line(STIFFNESS, EVEN, REMOVES_CONSTANTS, in + first, POINTS, weight * numbers[1], ADD, out + first);
        }
    }
    for (int j = 0; DIMENSION > 2 && j < POINTS; j++)
        for (int i = 0; i < POINTS; i++) {
            const int first = j * POINTS + i;
            const real weight = WEIGHTS[i] * WEIGHTS[j];
            line(STIFFNESS, EVEN, REMOVES_CONSTANTS, in + first, PLANE, weight * numbers[2], ADD, out + first);
            ask_for(next, next.target, first * POINTS, POINTS);
        }
}

/* target += K source. Each has `size` slots for each component. A cell has numbers for 1 or for all of its `nodes`. */
void sweep(int64_t batches, const int32_t *bases, const int64_t *starts, const int32_t *places, const int32_t *slots,
           int64_t size, int64_t shape, int64_t nodes, const vector *numbers, vector *work, const real *source,
           real *target) {
    FLUSH_TINY_NUMBERS;
    vector *in = work, *room = in + COMPONENTS * NODES, *out = shape == BRICKS ? room : in;
    for (int64_t batch = 0; batch < batches; batch++, bases += NODES) {
        const int64_t first = starts[batch], last = starts[batch + 1];
        for (int c = 0; c < COMPONENTS; c++) {
            const real *from = source + c * size;
            real *singly = (real *)(in + c * NODES);
            for (int node = 0; node < NODES; node++) in[c * NODES + node] = *(const unaligned *)(from + bases[node]);
            IN_FOURS for (int64_t stray = first; stray < last; stray++) singly[places[stray]] = from[slots[stray]];
        }
        const int asks = size * COMPONENTS * sizeof(real) > CACHED && batch + 1 < batches;
        const coming next = {asks ? bases + NODES : 0, source, target, size};
        if (COMPONENTS == 1 && shape == BRICKS)
            bricks(numbers + batch * DIMENSION, in, out, next);
        else if (shape == ALIGNED)
            any_cells(ALIGNED, numbers + batch * nodes * ALIGNED_PAIRS, nodes > 1 ? ALIGNED_PAIRS : 0, in, room, next);
        else
            any_cells(GENERAL, numbers + batch * NODES * ALL_PAIRS, ALL_PAIRS, in, room, next);
        for (int c = 0; c < COMPONENTS; c++) {
            real *to = target + c * size, *singly = (real *)(out + c * NODES);
            IN_FOURS for (int64_t stray = first; stray < last; stray++) {
                real *value = singly + places[stray];
                to[slots[stray]] += *value;
                *value = 0;
            }
            for (int node = 0; node < NODES; node++) *(unaligned *)(to + bases[node]) += out[c * NODES + node];
        }
    }
    RESTORE_TINY_NUMBERS;
}

/* The end of a step: the momentum moves the field, and damping keeps a part of it. `kept` may be null.
   It runs backwards, since the cache holds the end of the last sweep, and will hold the start of the next. */
void leap(int64_t size, const vector *mobility, const vector *kept, vector *momentum, vector *field) {
    FLUSH_TINY_NUMBERS;
    for (int64_t n = size / LANES - 1; n >= 0; n--) {
        field[n] += mobility[n] * momentum[n];
        if (kept) momentum[n] *= kept[n];
    }
    RESTORE_TINY_NUMBERS;
}

/* target += Σ amplitude × vector, for `count` sparse vectors and one row of a table of their amplitudes. */
void add(int64_t count, const int64_t *starts, const int32_t *slots, const double *values, const double *amplitudes,
         real *target, int row) {
    FLUSH_TINY_NUMBERS;
    for (int64_t each = 0; each < count; each++) {
        const double amplitude = amplitudes[row * count + each];
        for (int64_t n = starts[each]; amplitude && n < starts[each + 1]; n++) target[slots[n]] += amplitude * values[n];
    }
    RESTORE_TINY_NUMBERS;
}

/* target[slots] += weights × source, which is then cleared. `weights` may be null. */
void pour(int64_t count, const int32_t *slots, const double *weights, real *source, real *target) {
    FLUSH_TINY_NUMBERS;
    IN_FOURS for (int64_t n = 0; n < count; n++) target[slots[n]] += weights ? weights[n] * source[n] : source[n];
    __builtin_memset(source, 0, count * sizeof *source);
    RESTORE_TINY_NUMBERS;
}

/* One step of a linear filter for each of `count` inputs: (states, outputs) = matrix × (states, input).
   The inputs are source[slots], or without `slots` the source itself. The matrix has `rows`, which `starts` points to.
   The states lie in blocks, [block][state][input], and the outputs as [output][input]. */
void filter(int64_t count, const int32_t *slots, int64_t order, int64_t rows, const int32_t *starts,
            const int32_t *columns, const double *values, double *restrict states, const real *restrict source,
            real *restrict outputs) {
    FLUSH_TINY_NUMBERS;
    typedef double doubles __attribute__((vector_size(BYTES), aligned(sizeof(double))));
    enum { VECTORS = BLOCK * sizeof(double) / BYTES };
    double before[order + 1][BLOCK];
    __builtin_memset(before[order], 0, sizeof *before);
    for (int64_t first = 0; first < count; first += BLOCK, states += order * BLOCK) {
        const int width = count - first < BLOCK ? count - first : BLOCK;
        __builtin_memcpy(before, states, order * sizeof *before);
        if (slots)
            for (int n = 0; n < width; n++) before[order][n] = source[slots[first + n]];
        else
            for (int n = 0; n < width; n++) before[order][n] = source[first + n];
        for (int64_t row = 0; row < rows; row++) {
            double output[BLOCK];
            doubles *into = (doubles *)(row < order ? states + row * BLOCK : output);
            for (int part = 0; part < VECTORS; part += 8) { /* eight sums stay in registers */
                doubles sums[8] = {0};
                for (int entry = starts[row]; entry < starts[row + 1]; entry++)
                    UNROLLED for (int n = 0; n < 8; n++)
                        sums[n] += values[entry] * ((const doubles *)before[columns[entry]])[part + n];
                UNROLLED for (int n = 0; n < 8; n++) into[part + n] = sums[n];
            }
            if (row >= order)
                for (int n = 0; n < width; n++) outputs[(row - order) * count + first + n] = output[n];
        }
    }
    RESTORE_TINY_NUMBERS;
}
