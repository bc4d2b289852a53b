#include "format/fits_keys.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct fits_text fits_text(fitsfile *file, const char *key) {
    struct fits_text text = {""};
    fits_read_key_str(file, key, text.value, NULL, &(int){0});
    return text;
}

struct fits_text fits_inherited_text(fitsfile *file, const char *key) {
    struct fits_text text = {""};
    int own = 0;
    fits_get_hdu_num(file, &own);
    if (fits_read_key_str(file, key, text.value, NULL, &(int){0}) && own > 1) {
        fits_movabs_hdu(file, 1, NULL, &(int){0});
        text = fits_text(file, key);
        fits_movabs_hdu(file, own, NULL, &(int){0});
    }
    return text;
}

double fits_number(fitsfile *file, const char *key, double fallback) {
    double value = 0;
    return fits_read_key_dbl(file, key, &value, NULL, &(int){0}) ? fallback : value;
}

const char *fits_find_positive(fitsfile *file, const char *const *keys, double *number) {
    for (; *keys; keys++) {
        struct fits_text text = fits_inherited_text(file, *keys);
        char *exponent = strpbrk(text.value, "Dd"); /* Fortran's */
        if (exponent)
            *exponent = 'E';
        const double value = strtod(text.value, NULL);
        if (value > 1e-30 && value < 1e30) {
            *number = value;
            return *keys;
        }
    }
    return NULL;
}

bool fits_is_one_of(const char *word, const char *const *words) {
    while (*words && strcasecmp(word, *words) != 0)
        words++;
    return *words;
}
