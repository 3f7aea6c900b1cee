/* Look-ups in a row-major table, for frenet.py. */
#include <math.h>

enum { S, X, Y, HEADING, CURVATURE };
enum { POINT = 4 };

typedef struct {
    const double *values;
    long rows, columns;
} Table;

/* The row that starts the interval holding `value`, and the share of that interval before it. */
static long locate(const Table *table, long by, double value, double *share)
{
    long low = 0, high = table->rows - 1;
    const double *keys = table->values + by;
    while (high - low > 1) {
        long middle = (low + high) / 2;
        if (keys[middle * table->columns] <= value) low = middle;
        else high = middle;
    }
    double start = keys[low * table->columns], end = keys[high * table->columns];
    *share = value <= start ? 0 : value >= end ? 1 : (value - start) / (end - start);
    return low;
}

void sample_rows(const Table *table, long by, const double *at, long stride, long count,
                 double *out)
{
    long columns = table->columns;
    for (long i = 0; i < count; i++) {
        double share;
        const double *row = table->values + locate(table, by, at[i * stride], &share) * columns;
        const double *next = table->rows > 1 ? row + columns : row;
        for (long j = 0; j < columns; j++) *out++ = row[j] + share * (next[j] - row[j]);
    }
}

/* `point` begins with a guess of s; it becomes s, lateral offset, heading and curvature. Each pass
   projects onto the circle that touches the path at the nearest row. */
static void project_one(const Table *table, const double *position, double *point)
{
    double x = position[0], y = position[1], near = point[0];
    for (long pass = 0, previous = -1; pass < 20; pass++) {
        double share;
        long index = locate(table, S, near, &share);
        index += share > 0.5 && table->rows > 1;
        if (index == previous) break;
        previous = index;
        const double *row = table->values + index * table->columns;
        double cosine = cos(row[HEADING]), sine = sin(row[HEADING]), bend = row[CURVATURE];
        double along = (x - row[X]) * cosine + (y - row[Y]) * sine;
        double across = (y - row[Y]) * cosine - (x - row[X]) * sine;
        double inward = 1 - bend * across, turn = atan2(bend * along, fmax(inward, 0.1));
        point[0] = near = row[S] + (fabs(bend) > 1e-9 ? turn / bend : along);
        /* Equal to (1 - hypot)/curvature, but exact on a straight. */
        point[1] = (across * (1 + inward) - bend * along * along) / (1 + hypot(bend * along, inward));
        point[2] = row[HEADING] + turn;
        point[3] = bend;
    }
}

/* Each position after the first is sought from the one before it. */
void project(const Table *table, const double *positions, long stride, long count, double *points)
{
    for (long i = 0; i < count; i++) {
        if (i) points[i * POINT] = points[(i - 1) * POINT];
        project_one(table, positions + i * stride, points + i * POINT);
    }
}
