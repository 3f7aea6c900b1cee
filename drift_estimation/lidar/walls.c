/* The inner loops of scan matching. Lengths are in cells, whose centres are whole numbers. */

#include <complex.h>
#include <math.h>
#include <stdint.h>

typedef double complex Point;

typedef struct {
    int32_t column, row;
} Cell;

typedef struct {
    int rows, columns;
    double grain;           /* How ragged a wall may be; at least a cell. */
    const float *clearance; /* From each cell to the nearest wall cell. */
    const int32_t *nearest; /* The face that is nearest to each cell. */
    const Point *faces;     /* A point on the wall's surface. */
    const Point *normals;   /* Out of the wall. */
} Walls;

#define BACKING_STEPS 3
#define FACE_REACH 1.5 /* Grains along the wall for which a face is taken to be flat. */

static inline double dot(Point a, Point b) { return creal(a) * creal(b) + cimag(a) * cimag(b); }

static inline double length(Point a) { return sqrt(dot(a, a)); }

static inline int clamp(double value, int size) {
    return value > 0 ? (value < size - 1 ? (int)(value + 0.5) : size - 1) : 0;
}

static inline int cell_at(const Walls *walls, Point point) {
    return clamp(cimag(point), walls->rows) * walls->columns + clamp(creal(point), walls->columns);
}

typedef struct {
    Point normal;    /* Out of the wall. */
    double error;    /* From the wall's plane to the return, along the normal. */
    double distance; /* From the wall itself, which may end short of the return. */
} Nearest;

/* The nearest wall to a return that faces the scanner. */
static Nearest nearest(const Walls *walls, Point scanner, Point point) {
    Point probe = point;
    for (int step = 0; step < BACKING_STEPS; step++) {
        int face = walls->nearest[cell_at(walls, probe)];
        Point normal = walls->normals[face];
        Point offset = point - walls->faces[face];
        if (dot(normal, scanner - walls->faces[face]) > 0) {
            double aside = fmax(fabs(dot(offset, I * normal)) - FACE_REACH * walls->grain, 0);
            double error = dot(offset, normal);
            return (Nearest){normal, error, length(CMPLX(error, aside))};
        }
        /* This is the far side of a thin wall, so look for its near side. */
        probe = walls->faces[face] - (1.25 + step) * walls->grain * normal;
    }
    return (Nearest){0, 0, INFINITY};
}

/* Where a sweep is tried. Its points, `scale` and `size` are in metres. */
typedef struct {
    Point scanner, position;
    Point body_to_grid; /* A turn, over the resolution. */
    Point grid_to_map;  /* A turn. */
    double resolution, scale, size;
} Placing;

typedef struct {
    double information[3][3], gradient[3], weight, squares;
} Sums;

/* The normal equations for the shift and the turn, and each return's distance, in metres. */
void weigh(const Walls *walls, const Placing *at, const Point *points, const double *independence,
           int count, Sums *sums, double *distances) {
    *sums = (Sums){0};
    for (int i = 0; i < count; i++) {
        Point arm = points[i] * at->body_to_grid;
        Nearest near = nearest(walls, at->scanner, at->position + arm);
        double error = near.error * at->resolution;
        distances[i] = near.distance * at->resolution;
        double misfit = 1 + (distances[i] / at->scale) * (distances[i] / at->scale);
        double weight = independence[i] / (misfit * misfit); /* Geman and McClure. */
        Point normal = near.normal * at->grid_to_map;
        double lever = dot(I * arm, near.normal) * at->resolution;
        double row[3] = {creal(normal), cimag(normal), lever / at->size};
        for (int j = 0; j < 3; j++) {
            for (int k = 0; k < 3; k++) sums->information[j][k] += weight * row[j] * row[k];
            sums->gradient[j] += weight * row[j] * error;
        }
        sums->weight += weight;
        sums->squares += weight * error * error;
    }
}

/* For each return, how far its beam runs on after it has entered a wall. */
void overrun(const Walls *walls, const Point *scanner, const Point *returns, int count,
             double *lengths) {
    for (int i = 0; i < count; i++) {
        double range = length(returns[i] - *scanner);
        Point direction = (returns[i] - *scanner) / range;
        double along = 0;
        while (along < range) {
            double clearance = walls->clearance[cell_at(walls, *scanner + along * direction)];
            if (clearance == 0) break;
            along += clearance > 1.5 ? clearance - 1 : 0.5;
        }
        lengths[i] = fmax(range - along, 0);
    }
}

/* For each place, the heading at which the returns lie nearest to walls, and the cost of that:
 * from 0 to 1 a return. `turned` has a row of returns for each heading, in a shuffled order, so
 * that a heading can be given up as soon as its first few have missed. A return misses
 * wholly at 1 / `sharpness` from a wall. */
void search(const Walls *walls, const Cell *places, int place_count, const Cell *turned,
            int headings, const float *sharpness, int count, float *costs, int32_t *best) {
    for (int place = 0; place < place_count; place++) {
        float least = count;
        best[place] = 0;
        for (int heading = 0; heading < headings; heading++) {
            const Cell *returns = turned + (long)heading * count;
            float cost = 0;
            float allowed = 3.0f;
            int i = 0;
            for (; i < count && cost < allowed && cost < least; i++, allowed += 0.5f) {
                unsigned column = places[place].column + returns[i].column;
                unsigned row = places[place].row + returns[i].row;
                float miss = 1;
                if (column < (unsigned)walls->columns && row < (unsigned)walls->rows)
                    miss = walls->clearance[row * walls->columns + column] * sharpness[i];
                miss = miss < 1 ? miss : 1;
                cost += miss * miss;
            }
            if (i == count && cost < least) {
                least = cost;
                best[place] = heading;
            }
        }
        costs[place] = least;
    }
}
