/* Rays against line segments. Fixed segments are sorted into the square buckets of a grid. */

#include <math.h>
#include <stdint.h>

typedef struct {
    double x, y;
} Point;

typedef struct {
    Point from, to;
} Segment;

typedef struct {
    double x, y, size; /* The grid's corner, and the side of a bucket. */
    int columns, rows;
    const int64_t *starts; /* Where each bucket's segments begin, and then their total. */
    const Segment *segments;
} Buckets;

static inline double nearer(double range, Point origin, Point ray, const Segment *segment) {
    double ax = segment->from.x - origin.x, ay = segment->from.y - origin.y;
    double bx = segment->to.x - origin.x, by = segment->to.y - origin.y;
    double a_side = ray.x * ay - ray.y * ax, b_side = ray.x * by - ray.y * bx;
    if ((a_side > 0) == (b_side > 0)) return range;
    double distance = (ax * by - ay * bx) / (b_side - a_side);
    return distance > 0 && distance < range ? distance : range;
}

/* Amanatides and Woo's walk through the buckets that a ray crosses. */
static double walk(const Buckets *grid, Point origin, Point ray, double range) {
    double u = (origin.x - grid->x) / grid->size, v = (origin.y - grid->y) / grid->size;
    if (!(u >= 0 && u < grid->columns && v >= 0 && v < grid->rows)) return range;
    int column = (int)u, row = (int)v;
    double across = grid->size / (fabs(ray.x) + 1e-12), up = grid->size / (fabs(ray.y) + 1e-12);
    double next_column = across * (ray.x > 0 ? column + 1 - u : u - column);
    double next_row = up * (ray.y > 0 ? row + 1 - v : v - row);
    while (column >= 0 && column < grid->columns && row >= 0 && row < grid->rows) {
        const int64_t *start = grid->starts + row * grid->columns + column;
        for (int64_t i = start[0]; i < start[1]; i++)
            range = nearer(range, origin, ray, grid->segments + i);
        if (range <= next_column && range <= next_row) break;
        if (next_column < next_row) {
            column += ray.x > 0 ? 1 : -1;
            next_column += across;
        } else {
            row += ray.y > 0 ? 1 : -1;
            next_row += up;
        }
    }
    return range;
}

/* Shorten each range to the first segment that its ray meets. */
void cast(const Buckets *grid, const Segment *loose, int loose_count, const Point *origins,
          const Point *rays, double *ranges, int count) {
    for (int beam = 0; beam < count; beam++) {
        double range = ranges[beam];
        for (int i = 0; i < loose_count; i++)
            range = nearer(range, origins[beam], rays[beam], loose + i);
        ranges[beam] = walk(grid, origins[beam], rays[beam], range);
    }
}
