/* Whether the compiler kept to IEEE double arithmetic. A wrapper script can add flags after ours. */
EXPORT int is_strict(void) {
    volatile double unknown[] = {0.0, 2.25, 3.0, 10.0};
    double zero = unknown[0], fraction = unknown[1], three = unknown[2], ten = unknown[3];
    volatile double quotient = zero / unknown[0], tenth = 1 / ten, three_tenths = three / ten;
    double not_a_number = quotient;
    return (fraction + 6755399441055744.0) - 6755399441055744.0 == 2 /* sums are rounded, in order */
        && not_a_number != not_a_number
        && three / 10 == three_tenths /* a division is no multiplication */
        && tenth == 0.1;              /* constants are doubles */
}
