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
    const float *clearance; /* From each cell to the nearest wall cell. */
    const int32_t *nearest; /* The face that is nearest to each cell. */
    const Point *faces;     /* A point on the wall's surface. */
    const Point *normals;   /* Out of the wall. */
} Walls;

#define BACKING_STEPS 3
#define FACE_REACH 1.5 /* How far along the wall a face is taken to be flat. */

static inline double dot(Point a, Point b) { return creal(a) * creal(b) + cimag(a) * cimag(b); }

static inline double length(Point a) { return sqrt(dot(a, a)); }

static inline int clamp(double value, int size) {
    return value > 0 ? (value < size - 1 ? (int)(value + 0.5) : size - 1) : 0;
}

static inline int cell_at(const Walls *walls, Point point) {
    return clamp(cimag(point), walls->rows) * walls->columns + clamp(creal(point), walls->columns);
}

/* For each return, the normal of the nearest wall that faces the scanner, the signed distance
 * from that wall's plane, and the distance from the wall itself. */
void match(const Walls *walls, const Point *scanner, const Point *returns, int count,
           Point *normals, double *errors, double *distances) {
    for (int i = 0; i < count; i++) {
        Point point = returns[i];
        Point probe = point;
        distances[i] = INFINITY;
        normals[i] = 0;
        errors[i] = 0;
        for (int step = 0; step < BACKING_STEPS; step++) {
            int face = walls->nearest[cell_at(walls, probe)];
            Point normal = walls->normals[face];
            Point offset = point - walls->faces[face];
            if (dot(normal, *scanner - walls->faces[face]) > 0) {
                double aside = fmax(fabs(dot(offset, I * normal)) - FACE_REACH, 0);
                normals[i] = normal;
                errors[i] = dot(offset, normal);
                distances[i] = length(CMPLX(errors[i], aside));
                break;
            }
            /* This is the far side of a thin wall, so look for its near side. */
            probe = walls->faces[face] - (1.25 + step) * normal;
        }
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
