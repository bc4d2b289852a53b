#include "input/table.h"

#include "base/memory.h"
#include "base/text_list.h"
#include "base/units.h"
#include "input/angle.h"
#include "input/table_row.h"
#include "input/text_file.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

struct label {
    char name[48];
    char unit[32];
};

/* A line that may be the header. */
struct header {
    struct label labels[ROW_MOST_CELLS];
    int count;
    int line;
    const char *separators;
    bool commented;
    bool familiar; /* it has a word that headers have */
    bool complete; /* it has every column that is required */
};

struct parser {
    const struct table_layout *layout;
    struct table *table;
    struct header header; /* its count is 0 if there is none */
    struct header candidate;
    struct label declared[TABLE_MOST_COLUMNS]; /* units from the comments of Astropy's ECSV */
    struct row row;
    int width;
    nshmc_error *error;
};

/* As in "x (px)", "x [px]", "x/px", "x px" and "x_px". */
static struct label label_of(const char *cell) {
    struct label label = {"", ""};
    size_t length = strcspn(cell, "([");
    const char *unit = cell + length + (cell[length] != '\0');
    for (size_t end = length; !cell[length] && end > 1; end--) {
        if (!strchr("_/ ", cell[end - 1]))
            continue;
        const bool is_unit = !isdigit((unsigned char)cell[end]) &&
                             unit_find(cell + end).quantity != QUANTITY_UNKNOWN;
        length = is_unit ? end - 1 : length;
        unit = is_unit ? cell + end : unit;
        break;
    }
    snprintf(label.name, sizeof label.name, "%.*s", (int)length, cell);
    snprintf(label.unit, sizeof label.unit, "%.*s", (int)strcspn(unit, ")]"), unit);
    text_trim(label.name);
    return label;
}

/* Compares names, ignoring case and the marks between words. VizieR's _r, _x and _y are distances
 * from the centre of a search, so an underscore at the start counts. */
static bool is_spelt(const char *text, const char *name) {
    if ((*text == '_') != (*name == '_'))
        return false;
    for (;; text++, name++) {
        text += strspn(text, "_ -.");
        name += strspn(name, "_");
        if (strncasecmp(text, name, 1) != 0 || !*text)
            return !*text && !*name;
    }
}

/* Returns how many columns have the best name that any has. */
static int find_column(const struct header *header, const struct table_column *column,
                       struct table_heading *heading) {
    int count = 0;
    *heading = (struct table_heading){.place = -1};
    for (const char *const *name = column->names; *name && count == 0; name++) {
        for (int i = header->count - 1; i >= 0; i--) {
            if (!is_spelt(header->labels[i].name, *name))
                continue;
            count++;
            *heading = (struct table_heading){i, *name, ""};
            memcpy(heading->unit, header->labels[i].unit, sizeof heading->unit);
        }
    }
    return count;
}

static bool has_column(const struct header *header, const struct table_column *column) {
    return find_column(header, column, &(struct table_heading){0}) > 0;
}

/* Whether the header has every column that has a stand-in, or else every such stand-in. */
static bool has_group(const struct parser *parser, const struct header *header, bool stand_ins) {
    const struct table_column *columns = parser->layout->columns;
    bool all = true;
    for (int c = 0; c < parser->layout->count; c++)
        all &= !columns[c].stand_in ||
               has_column(header, &columns[stand_ins ? columns[c].stand_in : c]);
    return all;
}

static bool is_needed(const struct parser *parser, const struct header *header, int c) {
    const struct table_column *column = &parser->layout->columns[c];
    return column->required && !(column->stand_in && has_group(parser, header, true));
}

static void judge(const struct parser *parser, struct header *header) {
    static const char *const others[] = {"mag", "flux", "sigma", "fwhm", "area", NULL};
    header->complete = true;
    header->familiar = has_column(header, &(struct table_column){.names = others});
    for (int c = 0; c < parser->layout->count; c++) {
        const bool found = has_column(header, &parser->layout->columns[c]);
        header->familiar |= found;
        header->complete &= found || !is_needed(parser, header, c);
    }
}

/* Between spaces, a unit in brackets belongs to the name before it, and "columns:" to none. */
static void read_labels(const struct row *row, struct header *header) {
    header->count = 0;
    for (int i = 0; i < row->count; i++) {
        const char *cell = row->cell[i];
        const char *colon = i == 0 && cell[strcspn(cell, ":([")] == ':' ? strchr(cell, ':') : NULL;
        const struct label label = label_of(colon ? colon + 1 : cell);
        const bool spaced = *row->separators == ' ';
        if (spaced && header->count > 0 && (*cell == '(' || *cell == '['))
            memcpy(header->labels[header->count - 1].unit, label.unit, sizeof label.unit);
        else if (!(spaced && colon && !colon[1]))
            header->labels[header->count++] = label;
    }
}

/* Source Extractor has a comment for each column: "#   2 X_IMAGE  Object position along x [pixel]".
 */
static bool read_numbered_comment(struct parser *parser, const char *comment, int line) {
    struct header *header = &parser->header;
    char *name = NULL;
    const long number = strtol(comment, &name, 10);
    name += strspn(name, " ");
    const size_t length = strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789");
    if (number < 1 || number > ROW_MOST_CELLS || !isupper((unsigned char)*name) ||
        (name[length] && name[length] != ' ') ||
        (number > 1 && (header->separators || number <= header->count)))
        return false;
    for (header->count = number > 1 ? header->count : 0; header->count < number;)
        header->labels[header->count++] = label_of(strrchr(name, '[') ? strrchr(name, '[') : "");
    snprintf(header->labels[number - 1].name, sizeof header->labels->name, "%.*s", (int)length,
             name);
    header->line = line;
    header->separators = NULL;
    header->commented = true;
    judge(parser, header);
    return true;
}

/* As in "# - {name: x, unit: deg, datatype: float64}". */
static bool read_ecsv_comment(struct parser *parser, const char *comment) {
    const char *name = strstr(comment, "{name: ");
    const char *unit = strstr(comment, "unit: ");
    struct header *own = &parser->candidate;
    if (!name || !unit)
        return name != NULL;
    name += strlen("{name: ");
    unit += strlen("unit: ");
    own->count = 1;
    snprintf(own->labels->name, sizeof own->labels->name, "%.*s", (int)strcspn(name, ",}"), name);
    snprintf(own->labels->unit, sizeof own->labels->unit, "%.*s", (int)strcspn(unit, ",}"), unit);
    for (int c = 0; c < parser->layout->count; c++)
        if (has_column(own, &parser->layout->columns[c]))
            parser->declared[c] = own->labels[0];
    return true;
}

static bool is_value(const char *cell) {
    const char *suffix = NULL;
    return !isnan(cell_number(cell)) || !isnan(angle_sexagesimal(cell, false)) ||
           (!isnan(angle_number(cell, &suffix)) && angle_unit(suffix).quantity == QUANTITY_ANGLE);
}

/* A rule of dashes, or a unit under each of the header's names. */
static bool read_units(struct parser *parser) {
    const struct row *row = &parser->row;
    bool rule = true;
    bool has_unit = false;
    for (int i = 0; i < row->count; i++) {
        const struct label label = label_of(row->cell[i]);
        const char *unit = *label.name ? label.name : label.unit;
        rule &= !row->cell[i][strspn(row->cell[i], "-=:+")];
        has_unit |=
            angle_unit_is_sexagesimal(unit) ||
            (*unit && unit_find(unit).quantity != QUANTITY_UNKNOWN && isnan(cell_number(unit)));
        if (is_value(row->cell[i]))
            return false;
    }
    if (rule || !has_unit || !parser->header.complete)
        return rule;
    if (*row->separators == ' ' && row->count != parser->header.count)
        error_invalid(parser->error,
                      "it is not clear which columns these units are of; write them as in x[pix]");
    for (int i = 0; i < row->count && i < parser->header.count; i++) {
        const struct label label = label_of(row->cell[i]);
        snprintf(parser->header.labels[i].unit, sizeof label.unit, "%.31s",
                 *label.name ? label.name : label.unit);
    }
    return true;
}

/* The last line of text is the header, unless an earlier one is more like one. */
static void consider_header(struct parser *parser, bool commented, int line) {
    struct header *candidate = &parser->candidate;
    const struct header *held = &parser->header;
    read_labels(&parser->row, candidate);
    candidate->line = line;
    candidate->separators = parser->row.separators;
    candidate->commented = commented;
    judge(parser, candidate);
    const int merit = 4 * candidate->complete + 2 * candidate->familiar + !commented;
    if (merit > 0 &&
        merit >= 4 * held->complete + 2 * held->familiar + (held->count > 0 && !held->commented))
        parser->header = *candidate;
}

static struct text_list list_required(const struct parser *parser) {
    struct text_list names = {0};
    for (int c = 0; c < parser->layout->count; c++)
        if (parser->layout->columns[c].required)
            text_list_add(&names, "%s", parser->layout->columns[c].names[0]);
    return names;
}

static bool is_stand_in(const struct parser *parser, int c) {
    bool found = false;
    for (int other = 0; other < c; other++)
        found |= parser->layout->columns[other].stand_in == c;
    return found;
}

static void refuse_missing(const struct parser *parser, int c) {
    struct text_list own = {0};
    struct text_list others = {0};
    for (int i = 0; i < parser->layout->count; i++) {
        if (!parser->layout->columns[i].stand_in)
            continue;
        text_list_add(&own, "%s", parser->layout->columns[i].names[0]);
        text_list_add(&others, "%s",
                      parser->layout->columns[parser->layout->columns[i].stand_in].names[0]);
    }
    error_invalid(
        parser->error,
        "the header has no column called %s; it needs %s, in any order, or %s in place of %s%s",
        parser->layout->columns[c].names[0], list_required(parser).text, others.text, own.text,
        parser->header.familiar || parser->layout->of_fits ? ""
                                                           : ", and a title needs a # before it");
}

static void take_header(struct parser *parser) {
    const struct header *header = &parser->header;
    for (int c = 0; c < parser->layout->count; c++) {
        struct table_heading *heading = &parser->table->headings[c];
        const int count = find_column(header, &parser->layout->columns[c], heading);
        if (count > 1 && is_stand_in(parser, c) && has_group(parser, header, false))
            heading->place = -1; /* the table can do without it */
        else if (count > 1)
            error_invalid(parser->error, "the header has two columns called %s", heading->name);
        if (count == 0 && is_needed(parser, header, c))
            refuse_missing(parser, c);
        if (count == 1 && is_spelt(parser->declared[c].name, heading->name))
            memcpy(heading->unit, parser->declared[c].unit, sizeof heading->unit);
    }
    if (!parser->layout->of_fits)
        error_prefix(parser->error, "line %d", header->line);
    parser->width = header->count;
    parser->table->has_header = true;
}

/* Called at the first row of numbers. A line above it is a title, and not a header, if it has
 * neither as many cells nor the names of columns. */
static void settle_columns(struct parser *parser) {
    struct header *header = &parser->header;
    const bool split_alike =
        !header->separators || strpbrk(header->separators, parser->row.separators);
    const bool as_wide = header->count == parser->row.count && (split_alike || header->familiar);
    const bool delimited = header->separators && *header->separators != ' ';
    const bool is_prose = header->commented && header->separators && !delimited && !as_wide;
    if (header->count > 0 && !is_prose &&
        (as_wide || header->complete || (header->familiar && (delimited || !header->separators)))) {
        take_header(parser);
        return;
    }
    if (header->complete && header->count <= parser->row.count + 1)
        error_invalid(parser->error,
                      "line %d: the header has %d names, and the rows have %d values", header->line,
                      header->count, parser->row.count);
    header->count = 0;
    for (int c = 0; c < parser->layout->count; c++)
        parser->table->headings[c] =
            (struct table_heading){parser->layout->columns[c].required ? parser->width++ : -1,
                                   parser->layout->columns[c].names[0], ""};
    parser->table->has_spare =
        parser->layout->allows_spare && parser->row.count == parser->width + 1;
    parser->width += parser->table->has_spare;
}

static void take_row(struct parser *parser, int line) {
    const struct row *row = &parser->row;
    struct table *table = parser->table;
    const struct header *header = &parser->header;
    /* Between spaces an empty cell would move the others, and Source Extractor's last may be many.
     */
    const bool may_be_short = header->count > 0 && *row->separators != ' ';
    const bool may_be_long = header->count > 0 && !header->separators;
    const bool misfits =
        row->count > parser->width ? !may_be_long : row->count < parser->width && !may_be_short;
    if (misfits && header->count > 0)
        error_invalid(parser->error,
                      "line %d: it has %d values, not %d as in the header; quote a value with "
                      "spaces in it, and use a point for decimals",
                      line, row->count, parser->width);
    else if (misfits)
        error_invalid(parser->error,
                      "line %d: it has %d values, not %d; write %s, or name the columns in "
                      "a first row, and use a point for decimals",
                      line, row->count, parser->width, list_required(parser).text);
    for (int c = 0; c < parser->layout->count; c++) {
        const int place = table->headings[c].place;
        table->cells[table->count][c] = place >= 0 && place < row->count ? row->cell[place] : "";
    }
    table->lines[table->count++] = line;
}

/* Tabs separate cells that may have spaces in them, unless the tabs only align the columns. */
static void split_line(struct parser *parser, char *line) {
    const struct header *header = &parser->header;
    const char *usual = header->complete ? header->separators : NULL;
    int tabs = 0;
    for (const char *c = line; *c; c++)
        tabs += *c == '\t';
    if (header->complete && (!usual || strchr(usual, '\t')))
        usual = tabs + 1 == header->count ||
                        (usual && *usual == '\t' && tabs >= header->count && !strstr(line, "\t\t"))
                    ? "\t"
                    : NULL;
    row_split(&parser->row, line, usual);
}

static bool is_mostly_numbers(const struct row *row) {
    int numbers = 0;
    for (int i = 0; i < row->count; i++)
        numbers += is_value(row->cell[i]);
    return 2 * numbers > row->count;
}

/* A header may recur where tables were joined, and must then have the same columns. */
static void check_repeated_header(struct parser *parser, int line) {
    for (int c = 0; c < parser->layout->count; c++) {
        const struct table_heading *first = &parser->table->headings[c];
        struct table_heading again;
        if (find_column(&parser->header, &parser->layout->columns[c], &again) > 1 &&
            first->place < 0)
            continue;
        if (again.place != first->place ||
            (again.place >= 0 &&
             (again.name != first->name || strcmp(again.unit, first->unit) != 0)))
            error_invalid(parser->error, "line %d: this header differs from the columns above it",
                          line);
    }
}

static void read_line(struct parser *parser, char *line, int number) {
    const bool begun = parser->table->count > 0;
    char *comment = line_take_comment(line);
    if (comment && (begun || read_ecsv_comment(parser, comment) ||
                    read_numbered_comment(parser, comment, number)))
        return;
    split_line(parser, comment ? comment : line);
    const struct row *row = &parser->row;
    if (row->count == 0 || (!comment && !begun && read_units(parser)))
        return;
    read_labels(row, &parser->candidate);
    judge(parser, &parser->candidate);
    const bool named = parser->header.complete && !parser->header.commented;
    if (comment || parser->candidate.complete ||
        !(begun || named || is_mostly_numbers(row) ||
          (parser->header.complete && row->count == parser->header.count))) {
        consider_header(parser, comment != NULL, number);
        if (begun)
            check_repeated_header(parser, number);
        return;
    }
    if (!begun)
        settle_columns(parser);
    take_row(parser, number);
}

/* There is nothing to guess in a table that was made from FITS. */
static void read_fits_line(struct parser *parser, char *line, int number) {
    row_split(&parser->row, line, ";");
    if (number == 0) {
        read_labels(&parser->row, &parser->header);
        take_header(parser);
    } else if (parser->row.count > 0) {
        take_row(parser, number);
    }
}

nshmc_status table_parse(char *text, const struct table_layout *layout, struct table *table,
                         nshmc_error *error) {
    int64_t lines = 1;
    for (const char *c = text; *c; c++)
        lines += *c == '\n';
    *table = (struct table){.cells = memory_alloc(lines, sizeof *table->cells, error),
                            .lines = memory_alloc(lines, sizeof *table->lines, error)};
    struct parser *parser = memory_alloc(1, sizeof *parser, error);
    if (parser) {
        parser->layout = layout;
        parser->table = table;
        parser->error = error;
    }
    for (int number = !layout->of_fits; text && parser && !error->status; number++)
        (layout->of_fits ? read_fits_line : read_line)(parser, strsep(&text, "\n"), number);
    table->has_header |= table->count == 0 && parser && parser->header.complete;
    free(parser);
    return error->status;
}

void table_release(struct table *table) {
    free(table->cells);
    free(table->lines);
}

double table_number(const struct table *table, int64_t row, int column, nshmc_error *error) {
    const char *cell = table->cells[row][column];
    if (isnan(cell_number(cell)))
        error_invalid(error, "the %s is '%.40s'; it must be a plain number, such as 12.5",
                      table->headings[column].name, cell);
    return cell_number(cell);
}
