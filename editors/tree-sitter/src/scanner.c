// The tokens that depend on what follows them: a unit, and the end of a statement or of an item in braces.
// A line break is such an end unless the next line carries on, as in src/syntax/split.rs. The parser asks for an end
// only where one may stand, so a line break inside brackets or after an operator is never one.

#include <stddef.h>
#include <string.h>

#include "tree_sitter/parser.h"

enum Token { STATEMENT_END, ITEM_END, UNIT, ERROR_RECOVERY };

// Longer than every word in the lists below.
#define WORD_SIZE 16

static const char *const TIME_UNITS[] = {
    "ms", "s", "min", "h", "day", "days", "week", "weeks", "month", "months", "year", "years", NULL,
};
// The words that carry on a line anywhere, and those that do so only outside the braces of items.
static const char *const JOINS_ANYWHERE[] = {"and", "or", "xor", "pand", "por", "seq", "then", "else", "do", NULL};
static const char *const JOINS_STATEMENT[] = {
    "when", "rate", "after", "keep", "every", "offset", "on", "priority", "weight",
    "as", "in", "from", "probability", "sheet", "step", NULL,
};

static bool is_among(const char *word, const char *const *words) {
    while (*words && strcmp(word, *words) != 0) words++;
    return *words != NULL;
}

static bool is_line_break(int32_t c) { return c == '\n' || c == '\r' || c == 0x2028 || c == 0x2029; }

static bool is_space(int32_t c) {
    return c == ' ' || c == '\t' || c == '\v' || c == '\f' || c == 0x1a || c == 0xa0 || c == 0xad ||
           (c >= 0x2000 && c <= 0x200b) || c == 0x202f || c == 0x205f || c == 0x2060 || c == 0x3000 || c == 0xfeff;
}

static bool is_minus(int32_t c) { return c == '-' || c == 0x2212 || (c >= 0x2010 && c <= 0x2013); }

// In a valid file, whatever else lies beyond ASCII is part of a name.
static bool is_letter(int32_t c) {
    if (c > 0x7f) return !is_space(c) && !is_line_break(c) && !is_minus(c);
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
}

static void advance(TSLexer *lexer) { lexer->advance(lexer, false); }

static bool take(TSLexer *lexer, int32_t c) {
    if (lexer->lookahead != c) return false;
    advance(lexer);
    return true;
}

static void take_spaces(TSLexer *lexer) {
    while (is_space(lexer->lookahead)) advance(lexer);
}

// A word that is too long or not ASCII comes out changed, but still in no list.
static void take_word(TSLexer *lexer, char word[WORD_SIZE]) {
    size_t length = 0;
    for (; is_letter(lexer->lookahead); advance(lexer)) {
        if (length + 1 < WORD_SIZE) word[length++] = lexer->lookahead > 0x7f ? '?' : (char)lexer->lookahead;
    }
    word[length] = '\0';
}

// After its `/*`. Tells whether it holds a line break.
static bool take_block_comment(TSLexer *lexer) {
    bool breaks = false;
    while (!lexer->eof(lexer)) {
        if (take(lexer, '*')) {
            if (take(lexer, '/')) break;
        } else {
            breaks |= is_line_break(lexer->lookahead);
            advance(lexer);
        }
    }
    return breaks;
}

// After the `/` of a rate, if there is one. `min(…)`, `h[1]` and `s.lost` are names.
static bool take_unit(TSLexer *lexer, bool is_rate) {
    if (!is_rate && take(lexer, '%')) {
        lexer->mark_end(lexer);
        return true;
    }
    char word[WORD_SIZE];
    take_spaces(lexer);
    take_word(lexer, word);
    if (!is_among(word, TIME_UNITS) && (is_rate || strcmp(word, "FIT") != 0)) return false;
    lexer->mark_end(lexer);
    take_spaces(lexer);
    if (lexer->lookahead == '(' || lexer->lookahead == '[') return false;
    return !take(lexer, '.') || lexer->lookahead == '.';
}

// Whether the line that starts here carries on the one before.
static bool continues(TSLexer *lexer, bool is_item) {
    int32_t first = lexer->lookahead;
    if (!is_letter(first)) return is_minus(first) || (first > 0 && first < 0x7f && strchr("+*^<>|=!.~,:{", first));
    char word[WORD_SIZE];
    take_word(lexer, word);
    take_spaces(lexer);
    bool is_name = lexer->lookahead == ':' || (take(lexer, '=') && lexer->lookahead != '=');
    return !is_name && (is_among(word, JOINS_ANYWHERE) || (!is_item && is_among(word, JOINS_STATEMENT)));
}

bool tree_sitter_dep_external_scanner_scan(void *payload, TSLexer *lexer, const bool *valid) {
    (void)payload;
    if (valid[ERROR_RECOVERY]) return false;
    while (is_space(lexer->lookahead)) lexer->advance(lexer, true);

    // An end has no width, so the comments that are passed here are read again as tokens.
    lexer->mark_end(lexer);
    bool has_broken = false, has_slash = false;
    while (!has_slash) {
        if (is_space(lexer->lookahead) || is_line_break(lexer->lookahead)) {
            has_broken |= is_line_break(lexer->lookahead);
            advance(lexer);
        } else if (!take(lexer, '/')) {
            break;
        } else if (take(lexer, '/')) {
            while (!lexer->eof(lexer) && !is_line_break(lexer->lookahead)) advance(lexer);
        } else if (take(lexer, '*')) {
            has_broken |= take_block_comment(lexer);
        } else {
            has_slash = true;
        }
    }

    bool may_end = (valid[STATEMENT_END] || valid[ITEM_END]) && !has_slash;
    bool is_closed = lexer->eof(lexer) || lexer->lookahead == '}';
    if (may_end && (has_broken || is_closed)) {
        lexer->result_symbol = valid[ITEM_END] ? ITEM_END : STATEMENT_END;
        return is_closed || !continues(lexer, valid[ITEM_END]);
    }
    lexer->result_symbol = UNIT;
    return valid[UNIT] && take_unit(lexer, has_slash);
}

// The scanner keeps no state.

void *tree_sitter_dep_external_scanner_create(void) { return NULL; }

void tree_sitter_dep_external_scanner_destroy(void *payload) { (void)payload; }

unsigned tree_sitter_dep_external_scanner_serialize(void *payload, char *buffer) {
    (void)payload, (void)buffer;
    return 0;
}

void tree_sitter_dep_external_scanner_deserialize(void *payload, const char *buffer, unsigned length) {
    (void)payload, (void)buffer, (void)length;
}
