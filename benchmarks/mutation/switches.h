/* What schemata.py plants. With `mutant` at 0, the code does what it did before. */
extern int mutant;
extern unsigned char reached[];
extern long fuel;
void run_dry(void);
void at_each_mutant(void (*patch)(void));

#define BURN (--fuel < 0 ? run_dry() : (void)0)
#define IS(site) (reached[site] = 1, mutant == (site))
#define SHIFT(site) (IS(site) - (mutant == (site) + 1))
#define AND(site, left, right) ((IS(site) || left) && (mutant == (site) + 1 || right))
#define OR(site, left, right) ((!IS(site) && left) || (mutant != (site) + 1 && right))

/* Each operand is written once, or nested expressions would grow exponentially. */
#define SWAP(site, left, own, other, right) \
    ({ __auto_type l##site = left; __auto_type r##site = right; \
       IS(site) ? l##site other r##site : l##site own r##site; })

/* Two pointers cannot be added, so the sum of those is the left one. */
#define MINUS(site, left, own, other, right) \
    ({ __auto_type l##site = left; __auto_type r##site = right; \
       IS(site) ? (__typeof__(l##site - r##site))(l##site + \
                      __builtin_choose_expr(__builtin_classify_type(r##site) == 5, 0, r##site)) \
                : l##site - r##site; })

#define PATCH_AT_START(table, body) \
    static void patch_##table(void) { body } \
    __attribute__((constructor)) static void enrol_##table(void) { at_each_mutant(patch_##table); }

#define PATCH_HERE(table, body) \
    { static int patched_for; if (patched_for != mutant) { patched_for = mutant; body } }

#define PATCH_WHOLE(table, ...) \
    { __typeof__(table) fresh = __VA_ARGS__; __builtin_memcpy(&table, &fresh, sizeof table); }

/* The last change is undone first. A byte of a model's table carries into the next, so that a
 * number of several bytes moves by one. */
#define PATCH_ITEM(table, first) \
    { static long changed = -1; \
      const long count = sizeof table / sizeof *table; \
      const long own = mutant >= first && mutant < first + 2 * count ? mutant - first : -1; \
      for (int pass = 0; pass < 2; pass++, changed = own) { \
          const int step = (changed % 2 == pass) ? -1 : 1; \
          for (long at = changed / 2; changed >= 0 && at < count; at++) { \
              table[at] += step; \
              if (sizeof *table > 1 || table[at] != (step > 0 ? 0 : 255)) break; \
          } \
      } }
